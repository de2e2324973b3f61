"""The rules that take a source and the options to an output's codec, container, size and pixel format."""

import math
from dataclasses import replace
from pathlib import Path

import av

from perceptual_rc.base.encoder_tag import SECOND_GENERATION
from perceptual_rc.base.errors import UsageError
from perceptual_rc.options import MOST_BITS, EncodeOptions
from perceptual_rc.video.containers import MUXERS, container_of_extension
from perceptual_rc.video.containers.xmp_and_avchd import carried_xmp
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders import CODECS, PRESETS, Encoder, EncoderConfig, Vbv, default_encoder
from perceptual_rc.video.encoders.colour_tags import changed_colour_tags
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.video_format import BT601, FCC, VideoFormat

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


def output_config_for(source: Source, options: EncodeOptions) -> OutputConfig:
    """Colour tags among the encoder options change how the output is shown, so they are taken for the source's."""
    encoder, container = _encoder_and_container(source, options)
    config = _config(source, options, encoder, container)
    if tags := changed_colour_tags(encoder, config.encoder_config):
        source = replace(source, video_format=source.video_format.retagged(tags), is_retagged=True)
        config = _config(source, options, encoder, container)
    return _with_changes(config)


def _config(source: Source, options: EncodeOptions, encoder: Encoder, container: str) -> OutputConfig:
    if source.is_siting_assumed and source.video_format.siting not in encoder.codec.sitings:
        source = replace(source, video_format=source.video_format.sited(None))
    pix_fmt = _pix_fmt(source.video_format.bits, encoder, options.pix_fmt)
    # Matroska takes the pixel aspect from a field that PyAV can't set.
    squares = (
        source.pixel_aspect not in (None, 1) and not encoder.codec.holds_pixel_aspect and container in ("mkv", "webm")
    )
    reference = source.video_format.readable().resized(*_size(source, options, squares))
    if reference.matrix == FCC and not encoder.codec.holds_fcc_matrix:
        reference = replace(reference, matrix=BT601)
    keeps_fields = source.is_interlaced and encoder.holds_fields and reference.size == source.video_format.size
    coded = _padded(replace(reference, pix_fmt=pix_fmt), encoder, keeps_fields)
    is_signalled = reference.chroma == coded.chroma == "4:2:0" and reference.siting in encoder.codec.sitings
    coded = coded.sited(reference.siting if is_signalled else reference.siting and "left")
    reference = reference.sited(coded.siting) if reference.chroma == coded.chroma else reference

    losses = set(source.extras).difference(options.strip)
    if source.is_hdr and coded.bits < 10 <= source.video_format.bits:
        losses.add("hdr")
    if "A53_CC" in source.side_data and not encoder.holds_captions:
        losses.add("extra-tracks")

    encoder_config = EncoderConfig(
        video_format=coded,
        rate=source.rate,
        pixel_aspect=None if squares else source.pixel_aspect,
        preset=_preset(encoder, options.preset or _PRESET_OF_EFFORT[options.effort]),
        rate_control=options.rate_control,
        keyframe_interval=options.keyframe_interval,
        vbv=_vbv(options),
        mastering=source.mastering,
        content_light=source.content_light,
        field_order=source.field_order if keeps_fields else None,
    )
    encoder_config = encoder.with_user_options(encoder_config, dict(options.encoder_option))
    return OutputConfig(
        source, encoder, container, encoder_config, reference, squares, options.strip, tuple(sorted(losses))
    )


def _encoder_and_container(source: Source, options: EncodeOptions) -> tuple[Encoder, str]:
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


def _pix_fmt(source_bits: int, encoder: Encoder, named: str | None) -> str:
    offered = encoder.pix_fmts
    if named is None:
        return "yuv420p10le" if source_bits > 8 and "yuv420p10le" in offered else "yuv420p"
    for name in (named, f"{named}le"):
        if name in offered:
            return name
    raise UsageError(f"pix_fmt for {encoder.codec.name} must be one of {', '.join(offered)}, not {named!r}")


def _preset(encoder: Encoder, named: str) -> str:
    numbers = [name for name in encoder.presets if name.isdecimal()]
    own = [str(number) for number in range(max(map(int, numbers)) + 2)] if numbers else []
    if named not in (*PRESETS, *own):
        choices = ", ".join(PRESETS) + (f", or a number up to {own[-1]}" if own else "")
        raise UsageError(f"preset for {encoder.codec.name} must be one of {choices}, not {named!r}")
    return named


def _vbv(options: EncodeOptions) -> Vbv | None:
    """The buffer holds two seconds unless it is given."""
    rate = options.max_bitrate
    return Vbv(rate, options.buffer_size or min(2 * rate, MOST_BITS)) if rate else None


def _size(source: Source, options: EncodeOptions, squares: bool) -> tuple[int, int]:
    """The stored size whose picture fits inside the request as it is shown."""
    shown_width, shown_height = source.shown_size(source.video_format)
    zoom = min(1, (options.width or math.inf) / shown_width, (options.height or math.inf) / shown_height)
    if zoom == 1 and not squares:
        return source.video_format.size
    size = source.upright(shown_width, shown_height) if squares else source.video_format.size
    limits = source.upright(options.width or math.inf, options.height or math.inf)
    width, height = (max(2, 2 * int(min(side * zoom + 1, limit) / 2)) for side, limit in zip(size, limits, strict=True))
    return width, height


def _padded(video_format: VideoFormat, encoder: Encoder, keeps_fields: bool) -> VideoFormat:
    format = av.VideoFormat(video_format.pix_fmt)
    across, down = (
        (1, 1) if encoder.codec.holds_odd_sizes else (2 // format.chroma_width(2), 2 // format.chroma_height(2))
    )
    width, height = (
        max(side + -side % step, least)
        for side, step, least in zip(video_format.size, (across, down << keeps_fields), encoder.least_size, strict=True)
    )
    return video_format.resized(width, height)


def _with_changes(config: OutputConfig) -> OutputConfig:
    """Say each thing that differs from the source unasked."""
    source, before, after = config.source, config.source.video_format, config.coded
    loses_xmp = config.container not in ("mp4", "mov") and carried_xmp(source.xmp, config.strip) is not None
    dropped = ["icc"] * ("ICC_PROFILE" in source.side_data) + ["xmp"] * loses_xmp
    warnings = [f"its {kind.upper()} metadata is not carried" for kind in dropped]
    if source.is_ours:
        warnings.append(SECOND_GENERATION)
    if before.bits != after.bits:
        warnings.append(f"the depth changed from {before.bits} to {after.bits} bits")
    if before.chroma != after.chroma:
        warnings.append(f"the chroma format changed from {before.chroma} to {after.chroma}")
    if source.is_interlaced and not config.encoder_config.keeps_fields:
        warnings.append("it was deinterlaced, one frame for each frame; only H.264 at full size keeps both fields")
        dropped.append("interlacing")
    if source.crop:
        warnings.append(
            "it was cropped from {}×{} to {}×{}, as its container asks".format(*source.stored_size, *before.size)
        )
    if config.has_square_pixels:
        warnings.append(f"it was resampled to square pixels, as {config.container} would lose its pixel aspect")
    if after.size != config.reference.size:
        sizes = "{}×{} to {}×{}".format(*config.reference.size, *after.size)
        warnings.append(f"it was padded from {sizes} with its own edge, as {config.codec.name} needs")
    return replace(config, dropped=tuple(dropped), warnings=tuple(warnings))
