"""The JND staircase: the few steps that people see among a codec's many settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack

from perceptual_rc.api.options import ViewerOptions, resolve_decode_limits, resolve_jobs, resolve_target
from perceptual_rc.audience import Target
from perceptual_rc.audience._target import VideoTarget
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.progress import Listener, ignore
from perceptual_rc.base.results import Staircase
from perceptual_rc.image import format_names as formats
from perceptual_rc.image.formats import CODECS, Codec
from perceptual_rc.image.levels import staircase
from perceptual_rc.image.read import Source, read_picture
from perceptual_rc.media_type import is_video

# The most that viewers told apart (Lin et al. 2015).
_STILL_LEVELS, _VIDEO_LEVELS = 7, 5


def levels(
    source: Source,
    *,
    format: str | Codec | None = None,
    codec: str | None = None,
    preset: str | int | None = None,
    rate_control: Literal["crf", "qp"] | None = None,
    encoder_option: Mapping[str, Any] | None = None,
    progress: Listener | None = None,
    **options: Unpack[ViewerOptions],
) -> Staircase:
    """Find the cheapest lossy setting of each level. A level that no setting gives is left out.

    A still takes `format`, else its own if that can be written, else JPEG. A video takes `codec`, `preset` and
    `rate_control`, with the defaults of `encode_video`.
    """
    viewers, bounds, progress = resolve_target(None, options), resolve_decode_limits(options), progress or ignore
    for_video = {"codec": codec, "preset": preset, "rate_control": rate_control}
    for_video = {name: value for name, value in for_video.items() if value is not None}
    if is_video(source):
        if format is not None:
            raise UsageError("format has no effect on a video, which takes codec")
        with bounds.applied():
            return _video_levels(source, viewers, progress, encoder_option=encoder_option or {}, **for_video)
    with bounds.applied():
        picture = read_picture(source)
    if for_video:
        raise UsageError(f"{min(for_video)} has no effect on a still")
    codecs = formats.named_codecs(format or (picture.format if picture.format in CODECS else "jpeg"), None)
    if len(codecs) != 1:
        raise UsageError("levels takes one format")
    targets = _each_level(viewers, _STILL_LEVELS)
    with bounds.applied():
        return staircase(picture, codecs[0], encoder_option or {}, targets, progress)


def _each_level(viewers: Target, count: int) -> list[Target]:
    return [replace(viewers, noticed_by=None, max_level=level) for level in range(count)]


def _video_levels(source: StrPath, viewers: Target, progress: Listener, **asked: Any) -> Staircase:
    from perceptual_rc.video.configure import output_config_for
    from perceptual_rc.video.decode.scan import scan
    from perceptual_rc.video.decode.source import describe
    from perceptual_rc.video.levels import staircase
    from perceptual_rc.video.request import Request

    request, threads = Request(**asked), resolve_jobs(None)
    clip = scan(describe(source), threads, progress).clip
    targets = _each_level(VideoTarget.of(viewers), _VIDEO_LEVELS)
    return staircase(clip, output_config_for(clip.source, request), targets, threads, progress)
