"""The rules that take a source and a request to a recipe."""

import math
from dataclasses import replace

import av

from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.keeping import SECOND_GENERATION
from perceptual_rc.video.containers.xmp_and_avchd import carried_xmp
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders import ENCODERS, PRESETS, Encoder, EncoderConfig
from perceptual_rc.video.encoders.user_options import changed_colour_tags, with_user_options
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.request import Request
from perceptual_rc.video.video_format import VideoFormat


def output_config_for(source: Source, request: Request) -> OutputConfig:
    """Colour tags among the encoder options change how the output is shown, so they are taken for the source's."""
    encoder, container = _encoder_and_container(source, request)
    config = _config(source, request, encoder, container)
    if tags := changed_colour_tags(config):
        source = replace(source, video_format=source.video_format.retagged(tags), is_retagged=True)
        config = _config(source, request, encoder, container)
    return _with_changes(config)


def _config(source: Source, request: Request, encoder: Encoder, container: str) -> OutputConfig:
    if source.is_siting_assumed and source.video_format.siting not in encoder.sitings:
        source = replace(source, video_format=source.video_format.sited(None))
    pix_fmt = _pix_fmt(source.video_format.bits, encoder, request.pix_fmt)
    # Matroska takes the pixel aspect from a field that PyAV can't set.
    squares = source.pixel_aspect not in (None, 1) and not encoder.holds_pixel_aspect and container in ("mkv", "webm")
    reference = source.video_format.readable().resized(*_size(source, request, squares))
    keeps_fields = source.is_interlaced and encoder.holds_fields and reference.size == source.video_format.size
    coded = _padded(replace(reference, pix_fmt=pix_fmt), encoder, keeps_fields)
    is_signalled = reference.chroma == coded.chroma == "4:2:0" and reference.siting in encoder.sitings
    coded = coded.sited(reference.siting if is_signalled else reference.siting and "left")
    reference = reference.sited(coded.siting) if reference.chroma == coded.chroma else reference

    losses = set(source.extras).difference(request.strip)
    if source.is_hdr and coded.bits < 10 <= source.video_format.bits:
        losses.add("hdr")
    if "A53_CC" in source.side_data and not encoder.holds_captions:
        losses.add("extra-tracks")

    encoder_config = EncoderConfig(
        preset=_preset(encoder, request.preset),
        rate_control=request.rate_control,
        keyframe_interval=request.keyframe_interval,
        vbv=request.vbv,
        mastering=source.mastering,
        content_light=source.content_light,
        field_order=source.field_order if keeps_fields else None,
    )
    config = OutputConfig(
        source, encoder, container, encoder_config, reference, coded, squares, request.strip, tuple(sorted(losses))
    )
    return with_user_options(config, request.encoder_option)


def _encoder_and_container(source: Source, request: Request) -> tuple[Encoder, str]:
    """The source's own, where they are ours and fit together."""
    container = request.container
    if request.codec:
        encoder = ENCODERS[request.codec]
    elif source.codec in ENCODERS and (container or source.container) in ENCODERS[source.codec].containers:
        encoder = ENCODERS[source.codec]
    else:
        is_deep = source.video_format.bits > 8 or source.is_hdr
        return ENCODERS["vp9" if container == "webm" else "hevc" if is_deep else "h264"], container or "mp4"
    return encoder, container or (source.container if source.container in encoder.containers else "mp4")


def _pix_fmt(source_bits: int, encoder: Encoder, named: str | None) -> str:
    formats = [format.name for format in av.Codec(encoder.name, "w").video_formats or ()]
    offered = [name for name in formats if name[:4] == "yuv4" and not name.endswith("be")]
    if named is None:
        return "yuv420p10le" if source_bits > 8 and "yuv420p10le" in offered else "yuv420p"
    for name in (named, f"{named}le"):
        if name in offered:
            return name
    raise UsageError(f"pix_fmt for {encoder.codec} must be one of {', '.join(offered)}, not {named!r}")


def _preset(encoder: Encoder, named: str | int | None) -> str:
    numbers = [name for name in encoder.presets if name.isdecimal()]
    own = [str(number) for number in range(max(map(int, numbers)) + 2)] if numbers else []
    if named is not None and str(named) not in (*PRESETS, *own):
        or_number = f", or a number up to {own[-1]}" if own else ""
        raise UsageError(f"preset for {encoder.codec} must be one of {', '.join(PRESETS)}{or_number}, not {named!r}")
    return "medium" if named is None else str(named)


def _size(source: Source, request: Request, squares: bool) -> tuple[int, int]:
    """The stored size whose picture fits inside the request as it is shown."""
    shown_width, shown_height = source.shown_size(source.video_format)
    zoom = min(1, (request.width or math.inf) / shown_width, (request.height or math.inf) / shown_height)
    if zoom == 1 and not squares:
        return source.video_format.size
    size = source.upright(shown_width, shown_height) if squares else source.video_format.size
    limits = source.upright(request.width or math.inf, request.height or math.inf)
    width, height = (max(2, 2 * int(min(side * zoom + 1, limit) / 2)) for side, limit in zip(size, limits, strict=True))
    return width, height


def _padded(video_format: VideoFormat, encoder: Encoder, keeps_fields: bool) -> VideoFormat:
    format = av.VideoFormat(video_format.pix_fmt)
    across, down = (1, 1) if encoder.holds_odd_sizes else (2 // format.chroma_width(2), 2 // format.chroma_height(2))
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
        warnings.append(f"it was padded from {sizes} with its own edge, as {config.encoder.codec} needs")
    return replace(config, dropped=tuple(dropped), warnings=tuple(warnings))
