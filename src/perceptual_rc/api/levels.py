"""The JND staircase: the few steps that people see among a codec's many settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack

from perceptual_rc.audience import Target
from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Staircase
from perceptual_rc.image.format_names import default_codec, named_codecs
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.jnd_levels import staircase
from perceptual_rc.image.read import Source, read_picture
from perceptual_rc.media_type import is_video
from perceptual_rc.options import EncodeOptions, RunOptions, ViewerOptions, split_keywords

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
    keywords = dict(locals())
    encoding, run = split_keywords(keywords, "video" if is_video(source) else "still")
    with encoding.decode_limits.applied():
        if is_video(source):
            return _video_levels(source, encoding, run)
        picture = read_picture(source)
        codecs = named_codecs(format or default_codec(picture.format, otherwise="jpeg"), None)
        if len(codecs) != 1:
            raise UsageError("levels takes one format")
        return staircase(picture, codecs[0], encoding, _each_level(encoding.target, _STILL_LEVELS), run)


def _each_level(viewers: Target, count: int) -> list[Target]:
    return [replace(viewers, noticed_by=None, max_level=level) for level in range(count)]


def _video_levels(source: StrPath, options: EncodeOptions, run: RunOptions) -> Staircase:
    from perceptual_rc.video.configure import output_config_for
    from perceptual_rc.video.decode.scan import scan
    from perceptual_rc.video.decode.source import describe
    from perceptual_rc.video.jnd_levels import staircase

    clip = scan(describe(source), run.jobs, run.progress).clip
    targets = _each_level(VideoTarget.of(options.target), _VIDEO_LEVELS)
    return staircase(
        clip, output_config_for(clip.source, replace(options, uniform=True)), targets, run.jobs, run.progress
    )
