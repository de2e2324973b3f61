"""The smallest video that meets a target."""

import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import fields, replace
from functools import partial
from typing import Any, Unpack

from perceptual_rc.api.options import TargetOptions, resolve_decode_limits, resolve_jobs, resolve_saving, resolve_target
from perceptual_rc.audience import Target
from perceptual_rc.audience._target import VideoTarget
from perceptual_rc.audience.misses import OnMiss, as_on_miss
from perceptual_rc.base.deadline import Deadline, Flag, listener_of
from perceptual_rc.base.effort import Effort
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import Destination, Readable, StrPath
from perceptual_rc.base.keeping import stripped_kinds
from perceptual_rc.base.losses import allowed_losses
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Result
from perceptual_rc.video.decode.source import describe
from perceptual_rc.video.encoders import RateControl
from perceptual_rc.video.job import VideoJob
from perceptual_rc.video.request import Request, named_container, preset_for
from perceptual_rc.video.streaming_encoder import StreamingEncoder
from perceptual_rc.video.y4m_pipe import encode_piped


def encode_video(
    source: StrPath | Readable,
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
    input_colour: str | None = None,
    width: int | None = None,
    height: int | None = None,
    strip: str | Iterable[str] = (),
    allow_loss: str | Iterable[str] = (),
    min_saving: float | str | None = None,
    encoder_option: Mapping[str, Any] | None = None,
    uniform: bool = False,
    exact: bool = False,
    effort: Effort | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Listener | None = None,
    cancel: Flag | None = None,
    deadline: float | None = None,
    **options: Unpack[TargetOptions],
) -> Result:
    """Encode each shot at the cheapest setting that meets the limit. Keywords are named like the flags.

    `source` is a path, or a binary stream of Y4M. `jobs` chunks run at a time, on threads or on `executor`. Finished
    chunks wait in a hidden folder beside `output`, so the same call resumes an interrupted encode. A kept source has
    its own extension; `result.output` says where.

    Raises:
        UsageError: An option is wrong.
        InputError: The source can't be read.
        SkippedError: The file would lose something that `allow_loss` doesn't name.
        LimitError: No setting meets the limit in some shot, or `deadline` seconds passed, and `on_miss` is "fail".
        OutputError: The encoder failed, or the file can't be written.
        CancelledError: `cancel` was set.
    """
    started, ends = time.perf_counter(), Deadline(deadline)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if (name is None and not hasattr(source, "read")) or not isinstance(output, str | os.PathLike | Destination):
        raise UsageError("a video's source and output must be paths, though the source may be a stream of Y4M")
    destination = Destination.of(output, overwrite, name)
    on_miss = as_on_miss(on_miss)
    request = Request(
        codec=codec,
        container=named_container(container, destination.path if destination.is_named else None),
        preset=preset_for(effort, preset),
        pix_fmt=pix_fmt,
        rate_control=rate_control,
        keyframe_interval=keyframe_interval,
        max_bitrate=max_bitrate,
        buffer_size=buffer_size,
        input_colour=input_colour,
        width=width,
        height=height,
        encoder_option=encoder_option or {},
        allowed_losses=allowed_losses(allow_loss),
        strip=stripped_kinds(strip),
    )
    limit, listener, cores = (
        VideoTarget.of(resolve_target(target, options)),
        listener_of(progress, cancel),
        resolve_jobs(jobs),
    )
    with resolve_decode_limits(options).applied():
        if isinstance(source, str | os.PathLike):
            result = VideoJob(
                target=limit,
                request=request,
                jobs=cores,
                min_saving=resolve_saving(min_saving),
                dry_run=dry_run,
                source=describe(source, request.colour_tags),
                on_miss=on_miss,
                uniform=uniform,
                exact=exact,
                executor=executor,
                progress=listener,
                deadline=ends,
            ).run(destination)
        else:
            needs_file = {"uniform": uniform, "dry_run": dry_run, "executor": executor, "deadline": deadline}
            if refused := [key for key, value in (needs_file | {"on_miss keep": on_miss == "keep"}).items() if value]:
                raise UsageError(f"{refused[0]} needs a file, and a stream can be read only once")
            streaming = partial(
                StreamingEncoder, request=request, target=limit, on_miss=on_miss, exact=exact, threads=cores
            )
            result = encode_piped(
                source, destination, request.container or "mp4", partial(streaming, progress=listener)
            )
    return replace(result, source=name, seconds=time.perf_counter() - started)


def plan_video(
    source: StrPath,
    *,
    target: Target | None = None,
    on_miss: OnMiss = "fail",
    allow_loss: str | Iterable[str] = (),
    uniform: bool = False,
    exact: bool = False,
    effort: Effort | None = None,
    jobs: int | None = None,
    progress: Listener | None = None,
    cancel: Flag | None = None,
    **options: Any,
) -> tuple[Result, list[str] | None]:
    """What our encoders give, and ffmpeg's arguments for the same."""
    if "format" in options:
        raise UsageError("format has no effect on a video")
    on_miss = as_on_miss(on_miss)
    asked = {field.name: options.pop(field.name) for field in fields(Request) if field.name in options}
    asked |= {"preset": preset_for(effort, asked.get("preset")), "allowed_losses": allowed_losses(allow_loss)}
    return VideoJob(
        target=VideoTarget.of(resolve_target(target, options)),  # type: ignore[arg-type]
        request=(request := Request(**asked)),
        jobs=resolve_jobs(jobs),
        source=describe(source, request.colour_tags),
        on_miss=on_miss,
        uniform=uniform,
        exact=exact,
        progress=listener_of(progress, cancel),
    ).plan()
