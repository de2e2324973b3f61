"""One file's work, as any worker does it: paths in, paths out, and safe to run twice."""

import hashlib
import re
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from perceptual_rc.base.droppable import require_allowed
from perceptual_rc.base.errors import Error, InputError, LimitError, OutputError, SkippedError
from perceptual_rc.base.files import Destination, digest_of
from perceptual_rc.base.progress import Listener, ignore
from perceptual_rc.base.results import Result
from perceptual_rc.batch.file_types import is_media_extension, kind_of
from perceptual_rc.batch.resources import Resources, still_resources, video_resources
from perceptual_rc.batch.similarity import is_edit_of
from perceptual_rc.image.format_names import named_codecs
from perceptual_rc.options import EncodeOptions, Medium, RunOptions
from perceptual_rc.pipeline.encode import encode

NOT_MEDIA, BESIDE = "not-media", "beside"
_PART_OF_A_PAGE = re.compile(r"\.(html?|css|m?js|json|map|svg|txt|ico|woff2?|[ot]tf)", re.IGNORECASE)
_METADATA = ("exif", "xmp", "iptc", "icc", "c2pa", "resolution", "other-metadata")


@dataclass(frozen=True)
class Task:
    source: Path
    destination: Destination
    options: EncodeOptions
    jobs: int  # for a video
    in_place: bool
    beside: bool
    dry_run: bool
    earlier: Mapping[Path, str | None] = field(default_factory=dict)  # results, and the digests of their sources
    failure: Error | None = None  # of an earlier try, so that this one only copies


class TaskResult(NamedTuple):
    result: Result
    source_digest: str | None
    unrelated: frozenset[Path] = frozenset()  # earlier results, of which this one is no newer version


def run(
    task: Task,
    progress: Listener = ignore,
    admit: Callable[[Resources], object] | None = None,
    executor: Executor | None = None,
) -> TaskResult:
    """The result waits at the destination's stage. If there is nothing else to deliver, that is the source."""
    digest = None
    try:
        digest = None if task.dry_run else digest_of(task.source)
        if task.failure:
            raise task.failure
        kind = kind_of(task.source)
        if kind == "other":
            result = _copied(task, plain_result("kept", "it is no picture or video to encode", NOT_MEDIA))
        elif task.beside and (reason := nothing_beside(task.source, task.options)):
            result = _copied(task, plain_result("kept", reason, BESIDE))
        else:
            result = _encoded(task, kind, progress, admit, executor)
        if task.beside and result.status == "encoded" and Path(str(result.output)).name == task.source.name:
            result = _copied(task, plain_result("kept", "no other format is smaller within the limit", "no-gain"))
    except (BrokenExecutor, CancelledError):
        raise
    except Exception as error:
        result = _copied_as_fallback(task, undelivered(error))
    if (stage := task.destination.stage) is None or digest is None or result.output is None:
        return TaskResult(result, digest)
    changed = [path for path, earlier_digest in task.earlier.items() if earlier_digest != digest]
    return TaskResult(result, digest, frozenset(path for path in changed if not is_edit_of(stage, path)))


def nothing_beside(source: Path, options: EncodeOptions) -> str | None:
    """Why `--beside` passes a file over, if it does."""
    if kind_of(source) != "still":
        return "it is no picture"
    if is_media_extension(Path(source.stem).suffix) and source.with_name(source.stem).is_file():
        return f"it stands beside {source.stem}"
    if all(source.suffix.lower() in codec.extensions for codec in named_codecs(options.format, None)):
        return "it is in that format already"
    return None


def is_broken(line: Mapping[str, Any]) -> bool:
    """Of a result. A source that only missed its limit is sound."""
    return bool(line["status"] == "failed" and line["reason_code"] != LimitError.reason_code)


def _copied_as_fallback(task: Task, result: Result) -> Result:
    """The source is copied in place of a result, but one that may be damaged replaces nothing of worth."""
    if result.reason_code in ("not-found", "unreadable", "output-exists", "output-in-use"):
        return result
    if is_broken(vars(result)):
        if task.earlier:
            return replace(result, reason=f"{result.reason}; its earlier result, {min(task.earlier).name}, stays")
        task = replace(task, destination=replace(task.destination, overwrite=False))
    try:
        return _copied(task, result)
    except Error as error:
        is_same_trouble = error.reason_code == result.reason_code
        cause = f"{task.destination.path.name} exists" if error.reason_code == "output-exists" else error
        reason = result.reason if is_same_trouble else f"{result.reason}; nor was it copied: {cause}"
        return replace(result, status="failed", reason=reason)


def undelivered(error: Exception) -> Result:
    if isinstance(error, MemoryError):
        error = InputError("there is not enough memory for it", "out-of-memory")
    elif not isinstance(error, Error):
        error = Error(f"{type(error).__name__}: {error}", "internal-error")
    result = plain_result("skipped" if isinstance(error, SkippedError) else "failed", str(error), error.reason_code)
    return replace(result, target_met=False)


def plain_result(status: str, reason: str, reason_code: str) -> Result:
    return Result.from_dict({"status": status, "reason": reason, "reason_code": reason_code, "probes": 0})


def _encoded(
    task: Task, kind: Medium, progress: Listener, admit: Callable[[Resources], object] | None, executor: Executor | None
) -> Result:
    options = task.options
    run = RunOptions(
        jobs=task.jobs if kind == "video" else 1, executor=executor, progress=progress, dry_run=task.dry_run
    )
    with options.decode_limits.applied():
        if admit:
            admit(video_resources(task.source, run.jobs) if kind == "video" else still_resources(task.source, options))
        result = encode(task.source, task.destination, kind, options, run)
        if task.in_place and not task.beside and (lost := [kind for kind in result.dropped if kind in _METADATA]):
            require_allowed(["metadata"], options.allow_loss, "the only copy", lost)
        if task.in_place and not task.dry_run and result.status == "encoded":
            _verify(task, result, progress)
    return replace(result, _data=None)


def _verify(task: Task, result: Result, progress: Listener) -> None:
    """Before a source is given up, what is on disk must be what was measured."""
    staged = task.destination.stage
    assert staged
    if result.shots:
        from perceptual_rc.video.decode.scan import scan
        from perceptual_rc.video.decode.source import describe

        is_whole = len(scan(describe(staged), task.jobs, progress).clip) == sum(shot.frames for shot in result.shots)
    else:
        is_whole = digest_of(staged) == hashlib.sha256(result.data).hexdigest()
    if not is_whole:
        raise OutputError("the written file is not what was measured", "verification-failed")


def _copied(task: Task, result: Result) -> Result:
    destination, size = task.destination, task.source.stat().st_size
    if destination.stage:
        destination.stage.unlink(missing_ok=True)
    if not task.dry_run:
        destination.copy(task.source)
    is_unstripped = bool(task.options.strip) and not _PART_OF_A_PAGE.fullmatch(task.source.suffix)
    warnings = ("it is delivered as it was, so nothing was stripped from it",) * is_unstripped
    return replace(result, output=str(destination.path), bytes_in=size, bytes_out=size, warnings=warnings)
