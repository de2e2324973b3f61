"""Size against visible loss, for one source or for many."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

from perceptual_rc.audience.verdict import score_of
from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.deadline import Flag, cancelled_by, listener_of
from perceptual_rc.base.errors import CancelledError, Error, InputError, SkippedError, UsageError
from perceptual_rc.base.files import StrPath, path_text
from perceptual_rc.base.progress import Listener, Meter, Progress
from perceptual_rc.base.tradeoffs import Tradeoff, TradeoffPoint
from perceptual_rc.batch.as_flags import flags_but_limits
from perceptual_rc.batch.file_types import kind_of
from perceptual_rc.batch.forecast import is_sampled
from perceptual_rc.batch.source_tree import SourceTree, paths_of_many
from perceptual_rc.image.read import Source
from perceptual_rc.media_type import is_video
from perceptual_rc.options import NOT_FOR_TRADEOFF, EncodeOptions, Medium, RunOptions, resolve_jobs
from perceptual_rc.pipeline.tradeoff import Limit, limits_for, tradeoff_of


def tradeoff(
    source: Source | Iterable[StrPath],
    *,
    jobs: int | None = None,
    progress: Listener | None = None,
    cancel: Flag | None = None,
    on_file: Callable[[Tradeoff], object] | None = None,
    **options: Any,
) -> Tradeoff:
    """Forecast the size at which 10% to 90% of viewers notice, and at the limit that is given. Nothing is written.

    `source` is a still or a video, or else a folder, a pattern or a list of paths. Those give the sum, with each
    picture and video in `files`; `on_file` gets each as it is done, and one that fails raises nothing. Other keywords
    are those of `encode_image` and `encode_video`, but for `on_miss` and `max_size`.

    Raises:
        UsageError: An option is wrong.
        InputError: The source can't be read.
        SkippedError: An encode would lose something that `allow_loss` doesn't name.
        CancelledError: `cancel` was set.
    """
    if idle := [name for name in NOT_FOR_TRADEOFF if options.get(name)]:
        raise UsageError(f"{idle[0]} has no effect on a tradeoff")
    encoding = EncodeOptions.of(options)
    limits = limits_for(encoding.target, flags_but_limits(options))
    run = RunOptions(jobs=resolve_jobs(jobs), progress=listener_of(progress, cancel), cancel=cancel)
    name, paths, files = path_text(source), paths_of_many(source), []
    with cancelled_by(cancel):
        if paths is None:
            medium: Medium = "video" if is_video(source) else "still"
            if name is None or os.path.lexists(name):
                encoding.require_effect(medium)
            return tradeoff_of(source, medium, limits, encoding, run)
        for each in _of_files(SourceTree(paths, None), limits, encoding, run):
            files.append(each)
            if on_file:
                on_file(each)
    return _sum(name, files, limits)


def _of_files(tree: SourceTree, limits: Sequence[Limit], options: EncodeOptions, run: RunOptions) -> Iterator[Tradeoff]:
    """Of stills it takes a sample of each extension, as a dry run does."""
    for source in tree.missing:
        yield _failed(source, None, InputError("no such file", "not-found"))
    paths = [folder.path / name for folder in tree.walk() for name in folder.names]
    meter, seen, measured = Meter(run.progress, len(paths)), Counter[str](), defaultdict[str, list[Tradeoff]](list)
    for number, path in enumerate(paths):

        def report(event: Progress, number: int = number) -> None:
            meter.report(f"{number:,} of {len(paths):,} files", number + (event.done or 0))

        if (kind := kind_of(path)) == "other":
            continue
        group, size_bytes = path.suffix.lower(), path.stat().st_size
        seen[group] += 1
        if kind == "still" and not is_sampled(seen[group]) and any(each.points for each in measured[group]):
            yield _like(measured[group], str(path), size_bytes, limits)
            continue
        try:
            found = tradeoff_of(path, kind, limits, options, replace(run, progress=report))
        except CancelledError:
            raise
        except Error as error:
            found = _failed(str(path), size_bytes, error)
        measured[group].append(found)
        yield found


def _failed(source: str, size_bytes: int | None, error: Error) -> Tradeoff:
    status: Literal["skipped", "failed"] = "skipped" if isinstance(error, SkippedError) else "failed"
    return Tradeoff(source=source, bytes_in=size_bytes, status=status, reason=str(error), reason_code=error.reason_code)


def _like(measured: Sequence[Tradeoff], source: str, size_bytes: int, limits: Sequence[Limit]) -> Tradeoff:
    total = _sum(source, measured, limits)
    scale = size_bytes / max(total.bytes_in or 0, 1)
    points = tuple(replace(point, bytes_out=round(scale * point.bytes_out)) for point in total.points)
    reason = "its sizes are forecast from files like it"
    return replace(total, bytes_in=size_bytes, points=points, files=(), reason=reason, reason_code="forecast")


def _sum(source: str | None, files: Sequence[Tradeoff], limits: Sequence[Limit]) -> Tradeoff:
    """A source counts at its own size wherever nothing else would be delivered. Video's shares mean other JNDs."""
    is_all_video, points = all(each.codec for each in files if each.points), []
    for limit in limits if any(each.points for each in files) else ():
        target = VideoTarget.of(limit.target) if is_all_video else limit.target
        score = score_of(target, target.limit_jnd, 0, 1)
        points.append(
            TradeoffPoint(
                limit=limit.flag,
                flags=limit.all_flags,
                bytes_out=sum(_delivered_bytes(each, limit) for each in files),
                jnd=score.jnd,
                noticed_by=score.noticed_by,
                delta_mos=score.delta_mos,
            )
        )
    bytes_in, task = sum(each.bytes_in or 0 for each in files), limits[0].target.task
    return Tradeoff(source=source, bytes_in=bytes_in, points=tuple(points), task=task, files=tuple(files))


def _delivered_bytes(file: Tradeoff, limit: Limit) -> int:
    new_sizes = (point.bytes_out for point in file.points if point.limit == limit.flag and not point.kept)
    return next(new_sizes, file.bytes_in or 0)
