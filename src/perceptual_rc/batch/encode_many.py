"""Whole libraries: folders, patterns and lists of stills and video."""

import contextlib
import math
import os
from collections.abc import Generator, Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from perceptual_rc.animation.read import is_animation_file
from perceptual_rc.base.deadline import Flag, listener_of
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import StrPath, write_errors
from perceptual_rc.base.numbers import as_positive
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Result
from perceptual_rc.base.sizes import as_size
from perceptual_rc.batch.file_types import is_media_extension, kind_of
from perceptual_rc.batch.journal import default_path
from perceptual_rc.batch.local_workers import LocalWorkers
from perceptual_rc.batch.output_tree import OutputTree
from perceptual_rc.batch.remote_workers import RemoteWorkers, dask_executor
from perceptual_rc.batch.resources import Resources, usable_memory_bytes
from perceptual_rc.batch.resume_key import resume_key
from perceptual_rc.batch.run import Run
from perceptual_rc.batch.source_tree import SourceTree
from perceptual_rc.image.format_names import check_encoder_options, named_codecs
from perceptual_rc.options import DECLARATIONS, EncodeOptions, resolve_jobs
from perceptual_rc.report.report_files import Records

DEFAULT_TIMEOUT_SECONDS = 1800
_MOST_CORES_A_VIDEO = 4  # among other files; most clips have too few shots to use more


def encode_many(
    sources: StrPath | Iterable[StrPath],
    output: StrPath | None = None,
    *,
    in_place: bool = False,
    beside: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    jobs: int | None = None,
    max_memory: int | str | None = None,
    timeout: float | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    journal: StrPath | None = None,
    report: StrPath | None = None,
    csv: StrPath | None = None,
    progress: Listener | None = None,
    cancel: Flag | None = None,
    **options: Any,
) -> Generator[Result, None, None]:
    """Encode files, folders and glob patterns into a folder that mirrors them. The same call again resumes.

    It yields a result for every file, as each finishes, and works only while it is read. A file that is skipped or
    fails raises nothing, and is copied. Other keywords are those of `encode_image` and `encode_video`.

    With `beside`, no source changes: `a.png.webp` is written next to `a.png`, or next to its copy in `output`.

    Raises:
        UsageError: An option is wrong.
        OutputError: The output folder or the journal can't be used.
        CancelledError: `cancel` was set. What is finished stays.
    """
    in_place = in_place or (beside and output is None)
    _require_one_place(output, in_place, overwrite and not beside)
    if executor is not None and scheduler is not None:
        raise UsageError("give an executor or a scheduler, not both")
    if max_memory is not None and (executor or scheduler):
        raise UsageError("max_memory has no effect on an executor's workers")
    settings, cores = EncodeOptions.of(options), resolve_jobs(jobs)
    codecs = named_codecs(settings.format, None)
    if beside and not codecs:
        raise UsageError("beside needs a format to write, such as webp")
    for_video = {name for name, each in DECLARATIONS.items() if each.medium == "video"}
    if any(name in settings.named or getattr(settings, name) != getattr(EncodeOptions, name) for name in for_video):
        from perceptual_rc.video.choose_encoder import require_working_encoder, with_container_of

        with_container_of(None, settings)
        if not (executor or scheduler):  # whose workers may have a device that this machine lacks
            require_working_encoder(settings)
    else:
        check_encoder_options(codecs, settings)
    memory_bytes = usable_memory_bytes() if max_memory is None else as_size("max_memory", max_memory, math.inf)
    timeout_seconds = DEFAULT_TIMEOUT_SECONDS if timeout is None else as_positive("timeout", timeout)
    listener = listener_of(progress, cancel)
    records = Records(report, csv, settings.target)
    tree = SourceTree([sources] if isinstance(sources, str | os.PathLike) else sources, output)
    if tree.only_file and (kind := kind_of(tree.only_file)) != "other":
        if settings.named & {"container", "codec"} and is_animation_file(tree.only_file):
            raise UsageError("an animation becomes a video only where the output is one file, such as a.mp4")
        settings.require_effect(kind)
    has_journal = journal or tree.folders or (tree.has_files and (beside or not in_place) and not tree.only_file)
    journal_path = Path(journal or default_path(tree.output, settings.private_journal)) if has_journal else None
    if dry_run and journal_path and not journal_path.exists():
        journal_path = None

    def results() -> Generator[Result, None, None]:
        with contextlib.ExitStack() as stack:
            pool, threads = stack.enter_context(dask_executor(scheduler)) if scheduler else (executor, cores)
            threads = jobs or threads
            with write_errors(tree.output):
                if journal_path:
                    journal_path.parent.mkdir(parents=True, exist_ok=True)
                key = resume_key(settings, codecs) + "-beside" * beside
                output_tree = OutputTree(tree, journal_path, key, in_place=in_place, beside=beside, overwrite=overwrite)
                stack.callback(output_tree.journal.close, keeps_changes=not dry_run)
                if not dry_run:
                    output_tree.journal.recover()
            run = Run(
                tree=tree,
                output_tree=output_tree,
                workers=RemoteWorkers(pool, threads, timeout_seconds)
                if pool
                else LocalWorkers(Resources(memory_bytes, cores), timeout_seconds),
                options=settings,
                codecs=codecs,
                video_jobs=threads if pool or tree.only_file else min(cores, _MOST_CORES_A_VIDEO),
                in_place=in_place,
                beside=beside,
                dry_run=dry_run,
                progress=listener,
                before_replacing=records.preview_now,
            )
            yield from records.of(stack.enter_context(contextlib.closing(run.results())))

    return results()


def _require_one_place(output: StrPath | None, in_place: bool, overwrite: bool) -> None:
    if in_place == (output is not None):
        raise UsageError("give an output folder or --in-place, and not both")
    if in_place and overwrite:
        raise UsageError("overwrite has no effect in place, where a file replaces only its own source")
    if (
        output is not None
        and not (path := Path(output)).is_dir()
        and (path.exists() or is_media_extension(path.suffix))
    ):
        raise UsageError(f"the output must be a folder here, and {output} names a file")
