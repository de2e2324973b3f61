"""One file to a name that the user gave, in this process."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from perceptual_rc.api.options import resolve_jobs
from perceptual_rc.base.errors import Error, UsageError
from perceptual_rc.base.files import Destination, Readable
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Result
from perceptual_rc.batch.options import Options
from perceptual_rc.batch.remote_workers import dask_executor
from perceptual_rc.batch.task import encode_either, undelivered
from perceptual_rc.media_type import is_video
from perceptual_rc.report.records import Records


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
    options, as_video = Options.of(keywords), bool(pipe) or is_video(source)
    if pipe or Path(source).is_file():
        options.require_effect(as_video)
    if scheduler and not as_video:
        raise UsageError("scheduler has no effect on one still")
    records = Records(report, csv, options.shared["target"])
    destination = Destination.of(output, overwrite, None if pipe else source)
    keywords = options.keywords(as_video) | {"dry_run": dry_run, "progress": progress}
    with dask_executor(scheduler) if scheduler else nullcontext((None, resolve_jobs(jobs))) as (executor, threads):
        try:
            result = encode_either(
                pipe or source, destination, as_video, jobs or threads, executor=executor, **keywords
            )
        except UsageError:
            raise
        except Error as error:
            result = undelivered(error)
    (result,) = records.of([replace(result, source=source)])
    return result
