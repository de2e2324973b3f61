"""The smallest video that meets a target."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, Unpack

from perceptual_rc.audience import Target
from perceptual_rc.base.deadline import Flag
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import Destination, Readable, StrPath, path_text
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Result
from perceptual_rc.options import Effort, OnMiss, RateControl, TargetOptions, split_keywords
from perceptual_rc.pipeline.encode import encode


def encode_video(
    source: StrPath | Readable,
    output: StrPath | Destination,
    *,
    codec: str | None = None,
    container: str | None = None,
    encoder: str | None = None,
    ffmpeg: StrPath | None = None,
    quality_option: str | None = None,
    target: Target | None = None,
    config: StrPath | None = None,
    on_miss: OnMiss | None = None,
    preset: str | int | None = None,
    pix_fmt: str | None = None,
    rate_control: RateControl | None = None,
    keyframe_interval: float | None = None,
    max_bitrate: str | float | None = None,
    buffer_size: str | float | None = None,
    input_colour: str | None = None,
    filter: str | None = None,
    audio: str | None = None,
    min_vmaf: float | None = None,
    width: int | None = None,
    height: int | None = None,
    strip: str | Iterable[str] | None = None,
    allow_loss: str | Iterable[str] | None = None,
    min_saving: float | str | None = None,
    max_size: int | str | None = None,
    encoder_option: Mapping[str, Any] | None = None,
    uniform: bool | None = None,
    exact: bool | None = None,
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

    One that is None has the value that `config` gives it, or else the default of its flag.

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
    keywords = dict(locals())
    if not (path_text(source) is not None or hasattr(source, "read")) or not isinstance(
        output, str | os.PathLike | Destination
    ):
        raise UsageError("a video's source and output must be paths, though the source may be a stream of Y4M")
    return encode(source, Destination.of(output, overwrite, source), "video", *split_keywords(keywords, "video"))
