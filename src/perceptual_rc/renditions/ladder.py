"""The ladders of one source or of many."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from perceptual_rc.base.deadline import Flag, listener_of
from perceptual_rc.base.errors import InputError, OutputError, UsageError
from perceptual_rc.base.files import StrPath, path_text
from perceptual_rc.base.ladders import Ladder
from perceptual_rc.base.progress import Listener
from perceptual_rc.batch.remote_workers import dask_executor
from perceptual_rc.batch.source_tree import paths_of_many
from perceptual_rc.media_type import is_video
from perceptual_rc.options import Medium, RunOptions, resolve_jobs
from perceptual_rc.renditions.many import ladders_of
from perceptual_rc.renditions.options import LadderOptions
from perceptual_rc.renditions.task import Task


def ladder(
    source: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    manifest: str | Iterable[str] | None = None,
    rungs: int | None = None,
    heights: int | str | Iterable[int | str] | None = None,
    lowest_level: float | None = None,
    widths: int | str | Iterable[int | str] | None = None,
    sizes: str | None = None,
    alt: str | None = None,
    base_url: str | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: Listener | None = None,
    cancel: Flag | None = None,
    on_file: Callable[[Ladder], object] | None = None,
    **options: Any,
) -> Ladder:
    """Write renditions that people can tell apart, and their manifests, into the folder `output`.

    A video gets HLS and DASH. A picture gets several widths and formats, with `<picture>` markup. Keywords are named
    like the flags, and `target` is taken too.

    `source` is a path, or else a folder, a pattern or a list of paths. Those are mirrored in `output`, with a subfolder
    for each video, and give each one's ladder in `files`; `on_file` gets each as it is done, and one that fails raises
    nothing.

    Raises:
        UsageError: An option is wrong, or has no effect on the one source.
        InputError: The source can't be read.
        SkippedError: The rungs would lose something that `allow_loss` doesn't name.
        LimitError: No setting meets the limit, and `on_miss` is "fail".
        OutputError: An encoder failed, or a file can't be written.
        CancelledError: `cancel` was set.
    """
    started, name, paths = time.perf_counter(), path_text(source), paths_of_many(source)
    if not path_text(output) or (name is None and paths is None):
        raise UsageError("a ladder's source and output must be paths")
    if scheduler is not None and executor is not None:
        raise UsageError("scheduler and executor both say where the work runs; give one of them")
    own = {"manifest": manifest, "rungs": rungs, "heights": heights, "lowest_level": lowest_level}
    own |= {"widths": widths, "sizes": sizes, "alt": alt, "base_url": base_url}
    checked = LadderOptions.of({**own, "scheduler": scheduler, "executor": executor}, options)
    folder = Path(output)
    if os.path.lexists(folder) and not folder.is_dir():
        raise OutputError(f"{folder} is a file, and a ladder needs a folder", "output-exists")
    run = RunOptions(jobs=resolve_jobs(jobs), executor=executor, progress=listener_of(progress, cancel), cancel=cancel)
    task = _task_of(str(name), folder, checked) if paths is None else None
    with contextlib.ExitStack() as stack:
        if scheduler:
            executor, threads = stack.enter_context(dask_executor(scheduler))
            run = replace(run, executor=executor, jobs=jobs or threads)
        if task:
            return task.run(checked, overwrite, run)
        files = []
        for each in stack.enter_context(contextlib.closing(ladders_of(paths or (), folder, checked, overwrite, run))):
            files.append(each)
            if on_file:
                on_file(each)
    return Ladder(source=name, files=tuple(files), seconds=time.perf_counter() - started)


def _task_of(source: str, folder: Path, options: LadderOptions) -> Task:
    if not os.path.lexists(source):
        raise InputError("no such file", "not-found")
    medium: Medium = "video" if is_video(source) else "still"
    options.require_effect(medium)
    return Task(source, medium, folder, Path(source).stem)
