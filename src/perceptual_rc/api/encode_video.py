"""The smallest video that meets a target."""

import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

from perceptual_rc.api.options import TargetOptions, resolve_bounds, resolve_jobs, resolve_saving, resolve_target
from perceptual_rc.audience import Target
from perceptual_rc.audience._misses import OnMiss, check_on_miss
from perceptual_rc.audience._target import VideoTarget
from perceptual_rc.base.effort import Effort, resolve_effort
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.events import Listener, ignore
from perceptual_rc.base.files import Destination, StrPath
from perceptual_rc.base.keeping import DEFAULT_MIN_SAVING, stripped_kinds
from perceptual_rc.base.losses import allowed_losses
from perceptual_rc.base.results import Result
from perceptual_rc.video.encoders import RateControl
from perceptual_rc.video.job import Job
from perceptual_rc.video.request import PRESET_OF_EFFORT, Request, named_container
from perceptual_rc.video.source import describe


def encode_video(
    source: StrPath,
    output: StrPath | Destination,
    *,
    codec: str | None = None,
    container: str | None = None,
    target: Target | None = None,
    on_miss: OnMiss = "fail",
    preset: str | int | None = None,
    pix_fmt: str | None = None,
    rate_control: RateControl = "crf",
    keyframe_interval: float | None = None,
    max_bitrate: str | float | None = None,
    buffer_size: str | float | None = None,
    width: int | None = None,
    height: int | None = None,
    strip: str | Iterable[str] = (),
    allow_loss: str | Iterable[str] = (),
    min_saving: float | str = DEFAULT_MIN_SAVING,
    encoder_option: Mapping[str, Any] | None = None,
    uniform: bool = False,
    exact: bool = False,
    effort: Effort | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Listener | None = None,
    **options: Unpack[TargetOptions],
) -> Result:
    """Encode each shot at the cheapest setting that meets the limit. Keywords are named like the flags.

    `jobs` chunks run at a time, on threads or on `executor`. Finished chunks wait in a hidden folder beside `output`,
    so the same call resumes an interrupted encode. A kept source has its own extension; `result.output` says where.

    Raises:
        UsageError: An option is wrong.
        InputError: The source can't be read.
        SkippedError: The file would lose something that `allow_loss` doesn't name.
        LimitError: No setting meets the limit in some shot, and `on_miss` is "fail".
        OutputError: The encoder failed, or the file can't be written.
    """
    started = time.perf_counter()
    if not isinstance(source, str | os.PathLike) or not isinstance(output, str | os.PathLike | Destination):
        raise UsageError("a video's source and output must be paths")
    destination = Destination.of(output, overwrite, source)
    check_on_miss(on_miss)
    effort_preset = PRESET_OF_EFFORT[resolve_effort(effort)]
    with resolve_bounds(options).applied():
        job = Job(
            target=VideoTarget.of(resolve_target(target, options)),
            request=Request(
                codec=codec,
                container=named_container(container, destination.path if destination.is_named else None),
                preset=effort_preset if preset is None else preset,
                pix_fmt=pix_fmt,
                rate_control=rate_control,
                keyframe_interval=keyframe_interval,
                max_bitrate=max_bitrate,
                buffer_size=buffer_size,
                width=width,
                height=height,
                encoder_option=encoder_option or {},
                allowed_losses=allowed_losses(allow_loss),
                strip=stripped_kinds(strip),
            ),
            jobs=resolve_jobs(jobs),
            min_saving=resolve_saving(min_saving),
            dry_run=dry_run,
            source=describe(source),
            on_miss=on_miss,
            uniform=uniform,
            exact=exact,
            executor=executor,
            progress=progress or ignore,
        )
        result = job.run(destination)
    return replace(result, source=os.fspath(source), seconds=time.perf_counter() - started)
