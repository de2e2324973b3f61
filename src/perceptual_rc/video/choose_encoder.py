"""Which encoder, container, pixel format and preset the options and a source lead to."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from perceptual_rc.base.errors import UsageError
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.containers import MUXERS, container_of_extension
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders import CODECS, PRESETS, Encoder, EncoderConfig
from perceptual_rc.video.encoders.ffmpeg_program import find_ffmpeg
from perceptual_rc.video.encoders.lookup import encoder_for
from perceptual_rc.video.encoders.trial import SMALL_SIZE
from perceptual_rc.video.video_format import BT709, LIMITED, VideoFormat

_PRESET_OF_EFFORT = {"fast": "veryfast", "medium": "medium", "slow": "slow"}


def with_container_of(output: Path | None, options: EncodeOptions) -> EncodeOptions:
    """The options with the container that an output's extension names. It must hold the codec, if that is named."""
    container, suffix = options.container, output.suffix if output else ""
    by_extension = container_of_extension(suffix)
    if suffix and by_extension is None and container is None:
        raise UsageError(f"a video can't be written as {suffix}; the containers are {', '.join(MUXERS)}")
    if container and by_extension not in (None, container):
        raise UsageError(f"the container is {container}, but the output is named {suffix}")
    container = container or by_extension
    codec = CODECS.get(options.codec or "")
    if options.encoder:
        codec = encoder_for(None, options).codec
        if options.codec not in (None, codec.name):
            raise UsageError(f"the codec is {options.codec}, but {options.encoder} writes {codec.name}")
    elif options.ffmpeg:
        find_ffmpeg(options.ffmpeg)
    if codec and container and container not in codec.containers:
        raise UsageError(f"{container} can't hold {codec.name}, which goes in {', '.join(codec.containers)}")
    return replace(options, container=container)


def encoder_and_container(source: Source, options: EncodeOptions) -> tuple[Encoder, str]:
    """The source's own, where they are ours and fit together."""
    codec, container = options.codec, options.container
    if not codec and source.codec in CODECS and (container or source.container) in CODECS[source.codec].containers:
        codec = source.codec
    if not codec and not options.encoder:
        is_deep = source.video_format.bits > 8 or source.is_hdr
        codec, container = "vp9" if container == "webm" else "hevc" if is_deep else "h264", container or "mp4"
    encoder = encoder_for(codec, options)
    fitting = encoder.codec.containers
    return encoder, container or (source.container if source.container in fitting else fitting[0])


def require_working_encoder(options: EncodeOptions) -> None:
    """For many files: try the encoder once, where it does not depend on the file which one it is."""
    if options.encoder or (options.codec and (options.ffmpeg or options.quality_option)):
        encoder = encoder_for(options.codec, options)
        coded = VideoFormat(*SMALL_SIZE, pix_fmt_for(encoder, options.pix_fmt, False), BT709, LIMITED, BT709, BT709)
        preset = preset_for(encoder, options)
        config = EncoderConfig(coded, Fraction(25), preset=preset, rate_control=options.rate_control)
        encoder.with_user_options(config, dict(options.encoder_option))


def pix_fmt_for(encoder: Encoder, named: str | None, is_deep: bool) -> str:
    offered = encoder.pix_fmts
    if named is None:
        preferred = ("yuv420p10le", "yuv420p") if is_deep else ("yuv420p", "yuv420p10le")
        return next((name for name in preferred if name in offered), offered[0])
    for name in (named, f"{named}le"):
        if name in offered:
            return name
    raise UsageError(f"pix_fmt for {encoder.codec.name} must be one of {', '.join(offered)}, not {named!r}")


def preset_for(encoder: Encoder, options: EncodeOptions) -> str:
    named = options.preset or _PRESET_OF_EFFORT[options.effort]
    numbers = [name for name in encoder.presets if name.isdecimal()]
    own = [str(number) for number in range(max(map(int, numbers)) + 2)] if numbers else []
    names = dict.fromkeys([*PRESETS, *(name for name in encoder.presets if name not in numbers)])
    if named not in (*names, *own):
        choices = ", ".join(names) + (f", or a number up to {own[-1]}" if own else "")
        raise UsageError(f"preset for {encoder.codec.name} must be one of {choices}, not {named!r}")
    return named
