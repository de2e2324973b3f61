"""One file to a name that the user gave, in this process."""

import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from perceptual_rc.animation.read import is_animation_file
from perceptual_rc.base.errors import Error, InputError, UsageError
from perceptual_rc.base.files import Destination, Readable
from perceptual_rc.base.progress import Listener, ignore
from perceptual_rc.base.results import Result
from perceptual_rc.batch.remote_workers import dask_executor
from perceptual_rc.batch.task import undelivered
from perceptual_rc.media_type import is_video
from perceptual_rc.options import EncodeOptions, Medium, RunOptions, resolve_jobs
from perceptual_rc.pipeline.encode import encode
from perceptual_rc.report.report_files import Records


def encode_one(
    source: str,
    output: str,
    *,
    pipe: Readable | None,
    overwrite: bool,
    dry_run: bool,
    jobs: int | None,
    scheduler: str | None,
    report: str | None,
    csv: str | None,
    progress: Listener | None,
    **keywords: Any,
) -> Result:
    """Only a wrong call raises. With `pipe`, a stream of Y4M, `source` is only its name."""
    options = EncodeOptions.of(keywords)
    medium: Medium = "video" if pipe or is_video(source) or _is_animation_to_video(source, output, options) else "still"
    if pipe or Path(source).is_file():
        options.require_effect(medium)
    if scheduler and medium == "still":
        raise UsageError("scheduler has no effect on one still")
    records = Records(report, csv, options.target)
    destination = Destination.of(output, overwrite, pipe or source)
    with dask_executor(scheduler) if scheduler else nullcontext((None, resolve_jobs(jobs))) as (executor, threads):
        run = RunOptions(jobs=jobs or threads, executor=executor, progress=progress or ignore, dry_run=dry_run)
        try:
            if not pipe and not os.path.lexists(source):  # or OUT would be held to the formats of a still
                raise InputError("no such file", "not-found")
            result = encode(pipe or source, destination, medium, options, run)
        except UsageError:
            raise
        except (Error, MemoryError) as error:
            result = undelivered(error)
    (result,) = records.of([replace(result, source=source)])
    return result


def _is_animation_to_video(source: str, output: str, options: EncodeOptions) -> bool:
    from perceptual_rc.video.containers import container_of_extension

    names_video = container_of_extension(Path(output).suffix) or options.named & {"container", "codec", "encoder"}
    with options.decode_limits.applied():
        return bool(names_video) and is_animation_file(source)
