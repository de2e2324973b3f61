"""Which encoder, container, pixel format and preset the options and a source lead to."""

from dataclasses import replace
from pathlib import Path

from perceptual_rc.base.errors import UsageError
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.containers import MUXERS, container_of_extension
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders import CODECS, PRESETS, Encoder, default_encoder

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
    if options.codec and container and container not in (fitting := CODECS[options.codec].containers):
        raise UsageError(f"{container} can't hold {options.codec}, which goes in {', '.join(fitting)}")
    return replace(options, container=container)


def encoder_and_container(source: Source, options: EncodeOptions) -> tuple[Encoder, str]:
    """The source's own, where they are ours and fit together."""
    codec, container = options.codec, options.container
    if not codec and source.codec in CODECS and (container or source.container) in CODECS[source.codec].containers:
        codec = source.codec
    if not codec:
        is_deep = source.video_format.bits > 8 or source.is_hdr
        return default_encoder("vp9" if container == "webm" else "hevc" if is_deep else "h264"), container or "mp4"
    return default_encoder(codec), container or (
        source.container if source.container in CODECS[codec].containers else "mp4"
    )


def pix_fmt_for(encoder: Encoder, named: str | None, is_deep: bool) -> str:
    offered = encoder.pix_fmts
    if named is None:
        return "yuv420p10le" if is_deep and "yuv420p10le" in offered else "yuv420p"
    for name in (named, f"{named}le"):
        if name in offered:
            return name
    raise UsageError(f"pix_fmt for {encoder.codec.name} must be one of {', '.join(offered)}, not {named!r}")


def preset_for(encoder: Encoder, options: EncodeOptions) -> str:
    named = options.preset or _PRESET_OF_EFFORT[options.effort]
    numbers = [name for name in encoder.presets if name.isdecimal()]
    own = [str(number) for number in range(max(map(int, numbers)) + 2)] if numbers else []
    if named not in (*PRESETS, *own):
        choices = ", ".join(PRESETS) + (f", or a number up to {own[-1]}" if own else "")
        raise UsageError(f"preset for {encoder.codec.name} must be one of {choices}, not {named!r}")
    return named
