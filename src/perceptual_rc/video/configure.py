"""The rules that take a source and the options to an output's size, colour and encoder configuration."""

import math
from dataclasses import replace

import av

from perceptual_rc.base.encoder_tag import SECOND_GENERATION
from perceptual_rc.base.errors import option_text
from perceptual_rc.options import MOST_BITS, EncodeOptions
from perceptual_rc.video.choose_encoder import encoder_and_container, pix_fmt_for, preset_for
from perceptual_rc.video.containers.xmp_and_avchd import carried_xmp
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders import Encoder, EncoderConfig, Vbv
from perceptual_rc.video.encoders.colour_tags import changed_colour_tags
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.tone_map import USUAL_PEAK_NITS
from perceptual_rc.video.video_format import BT601, FCC, LIMITED, NAMED_COLOURS, VideoFormat


def output_config_for(source: Source, options: EncodeOptions, is_progressive: bool = False) -> OutputConfig:
    """Colour tags among the encoder options change how the output is shown, so they are taken for the source's."""
    encoder, container = encoder_and_container(source, options)
    config = _config(source, options, encoder, container, is_progressive)
    if tags := changed_colour_tags(encoder, config.encoder_config):
        source = replace(source, video_format=source.video_format.retagged(tags), is_retagged=True)
        config = _config(source, options, encoder, container, is_progressive)
    return _with_changes(config)


def coded_at(config: OutputConfig, size: tuple[int, int]) -> OutputConfig:
    """The same reference, for a smaller rendition. `size` is as it is stored, and needs no padding."""
    encoder_config = replace(config.encoder_config, video_format=config.coded.resized(*size))
    return _with_changes(replace(config, encoder_config=encoder_config, is_scaled_back=True))


def _config(
    source: Source, options: EncodeOptions, encoder: Encoder, container: str, is_progressive: bool
) -> OutputConfig:
    if source.is_siting_assumed and source.video_format.siting not in encoder.codec.sitings:
        source = replace(source, video_format=source.video_format.sited(None))
    is_tuned = not options.uniform and options.rate_control == "crf" and options.target._version > 1
    # Ten bits cost fewer bytes than eight, even for a source that has only eight.
    is_deep = source.video_format.bits > 8 or (is_tuned and encoder.codec.always_plays_10_bits)
    pix_fmt = pix_fmt_for(encoder, options.pix_fmt, is_deep and not _asks_for_sdr(source, options, encoder))
    peak_nits = _peak_nits(source) if _is_tone_mapped(source, options, encoder, pix_fmt) else None
    # Matroska takes the pixel aspect from a field that PyAV can't set.
    squares = (
        source.pixel_aspect not in (None, 1) and not encoder.codec.holds_pixel_aspect and container in ("mkv", "webm")
    )
    reference = source.video_format.readable().resized(*_size(source, options, squares))
    if peak_nits:
        source = replace(source, mastering=None, content_light=None)
        reference = reference.retagged(NAMED_COLOURS["bt709"] | {"range": LIMITED})
        reference = replace(reference, pix_fmt=f"yuv{reference.chroma.replace(':', '')}p")
    if reference.matrix == FCC and not encoder.codec.holds_fcc_matrix:
        reference = replace(reference, matrix=BT601)
    may_keep_fields = encoder.holds_fields and reference.size == source.video_format.size and not is_progressive
    keeps_fields = source.is_interlaced and may_keep_fields
    coded = _padded(replace(reference, pix_fmt=pix_fmt), encoder, keeps_fields)
    is_signalled = reference.chroma == coded.chroma == "4:2:0" and reference.siting in encoder.codec.sitings
    coded = coded.sited(reference.siting if is_signalled else reference.siting and "left")
    reference = reference.sited(coded.siting) if reference.chroma == coded.chroma else reference

    losses = set(source.extras).difference(options.strip)
    if peak_nits:
        losses.add("hdr")
    if "A53_CC" in source.side_data and not encoder.holds_captions:
        losses.add("extra-tracks")

    encoder_config = EncoderConfig(
        video_format=coded,
        rate=source.rate,
        pixel_aspect=None if squares else source.pixel_aspect,
        preset=preset_for(encoder, options),
        rate_control=options.rate_control,
        is_tuned=is_tuned,
        keyframe_interval=options.keyframe_interval,
        vbv=_vbv(options),
        mastering=source.mastering,
        content_light=source.content_light,
        field_order=source.field_order if keeps_fields else None,
    )
    encoder_config = encoder.with_user_options(encoder_config, dict(options.encoder_option))
    return OutputConfig(
        source, encoder, container, encoder_config, reference, squares, options.strip, tuple(sorted(losses)), peak_nits
    )


def _asks_for_sdr(source: Source, options: EncodeOptions, encoder: Encoder) -> bool:
    """Few players show HDR in H.264, so whoever names that codec and lets HDR go wants SDR in 8 bits."""
    names_h264 = bool(options.codec or options.encoder) and encoder.codec.name == "h264"
    return source.is_hdr and "hdr" in options.allow_loss and (names_h264 or options.pix_fmt is not None)


def _is_tone_mapped(source: Source, options: EncodeOptions, encoder: Encoder, pix_fmt: str) -> bool:
    """Eight bits can't hold HDR. A source that has it in eight all the same is left so, unless SDR is asked for."""
    is_shallow = replace(source.video_format, pix_fmt=pix_fmt).bits == 8
    return source.is_hdr and is_shallow and (source.video_format.bits > 8 or _asks_for_sdr(source, options, encoder))


def _peak_nits(source: Source) -> float:
    """MaxCLL is 0 where it is unknown."""
    brightest = source.content_light and source.content_light[0]
    return brightest or (source.mastering and source.mastering.peak_nits) or USUAL_PEAK_NITS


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
    source, before, after = config.source, config.source.decoded.video_format, config.coded
    loses_xmp = config.container not in ("mp4", "mov") and carried_xmp(source.xmp, config.strip) is not None
    dropped = ["icc"] * ("ICC_PROFILE" in source.side_data) + ["xmp"] * loses_xmp
    warnings = [f"its {kind.upper()} metadata is not carried" for kind in dropped]
    warnings += config.encoder.warnings(config.encoder_config)
    if source.is_ours:
        warnings.append(SECOND_GENERATION)
    is_deep_by_default = config.encoder_config.is_tuned and config.codec.always_plays_10_bits
    if before.bits > after.bits or (before.bits < after.bits and not is_deep_by_default):
        warnings.append(f"the depth changed from {before.bits} to {after.bits} bits")
    if config.tone_mapped_nits:
        warnings.append("it was tone-mapped from HDR to SDR, and is judged against the tone-mapped source")
    if source.is_damaged:
        dropped.append("damage")
    if before.chroma != after.chroma:
        warnings.append(f"the chroma format changed from {before.chroma} to {after.chroma}")
    if source.is_interlaced and not config.encoder_config.keeps_fields:
        exception = "only a single H.264 file at full size keeps both fields"
        warnings.append(f"it was deinterlaced, one frame for each frame; {exception}")
        dropped.append("interlacing")
    if crop := source.decoded.crop:
        sizes = "{}×{} to {}×{}".format(*source.decoded.stored_size, *crop[2:])
        warnings.append(f"it was cropped from {sizes}, as its container asks")
    if config.reference.height < source.video_format.height:
        sizes = "{}×{}".format(*source.upright(*config.reference.size))
        remedy = f"compare with {option_text('scale')} counts it"
        warnings.append(f"it is judged against the source resized to {sizes}, which leaves the downscale out; {remedy}")
    if config.has_square_pixels:
        warnings.append(f"it was resampled to square pixels, as {config.container} would lose its pixel aspect")
    if after.size != config.reference.size and not config.is_scaled_back:
        sizes = "{}×{} to {}×{}".format(*config.reference.size, *after.size)
        warnings.append(f"it was padded from {sizes} with its own edge, as {config.codec.name} needs")
    return replace(config, dropped=tuple(dropped), warnings=tuple(warnings))
