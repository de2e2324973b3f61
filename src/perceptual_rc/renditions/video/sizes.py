"""The sizes that a rung may have, each with its encoder configuration."""

from collections.abc import Sequence
from dataclasses import replace

from perceptual_rc.base.errors import InputError, option_text
from perceptual_rc.options import Audio, EncodeOptions
from perceptual_rc.video.choose_encoder import encoder_and_container
from perceptual_rc.video.configure import coded_at
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.output_config import OutputConfig

_SEGMENT_SECONDS = 2
_USUAL_HEIGHTS = (2160, 1440, 1080, 720, 540, 360, 270, 180)  # of 16:9
_LEAST_STEP = 1.15  # between the source's size and the next


def streaming_options(source: Source, options: EncodeOptions) -> EncodeOptions:
    """What every player takes, where nothing else is named. The encoder is not told of a bitrate cap."""
    codec = options.codec or (None if options.encoder else "hevc" if source.is_hdr else "h264")
    segment_seconds = options.keyframe_interval or _SEGMENT_SECONDS
    options = replace(options, codec=codec, container="mp4", keyframe_interval=segment_seconds, max_bitrate=None)
    if not options.pix_fmt and encoder_and_container(source, options)[0].codec.name == "h264":
        options = replace(options, pix_fmt="yuv420p")
    return options if "audio" in options.named else replace(options, audio=Audio("aac"))


def configs_by_size(full: OutputConfig, heights: Sequence[int] | None) -> tuple[list[OutputConfig], list[str]]:
    """Largest first, and warnings."""
    source = replace(full.source, pixel_aspect=None) if full.has_square_pixels else full.source
    width, height = source.shown_size(full.reference)
    if heights is None:
        zooms = (min(side / min(width, height), side * 16 / 9 / max(width, height)) for side in _USUAL_HEIGHTS)
        sizes = [_size_at(full, zoom) for zoom in zooms if zoom * _LEAST_STEP <= 1]
        return [full, *(coded_at(full, size) for size in sizes if _is_encodable(full, size))], []
    own_height = int(source.upright(*full.reference.size)[1])
    configs, warnings = [full] * any(own_height <= each <= own_height + own_height % 2 for each in heights), []
    for each in sorted(heights, reverse=True):
        if each > own_height + own_height % 2:
            warnings.append(f"the height {each} is left out, as the source has only {own_height}")
        elif not _is_encodable(full, size := _size_at(full, each / own_height)):
            warnings.append(f"the height {each} is left out, as it is too small for {full.encoder.name}")
        elif each < own_height:
            configs.append(coded_at(full, size))
    if not configs:
        raise InputError(f"none of {option_text('heights')} can be used: {warnings[-1]}", "no-height")
    return configs, warnings


def _size_at(full: OutputConfig, zoom: float) -> tuple[int, int]:
    width, height = (2 * round(side * zoom / 2) for side in full.reference.size)
    return width, height


def _is_encodable(full: OutputConfig, size: tuple[int, int]) -> bool:
    return all(side >= max(least, 2) for side, least in zip(size, full.encoder.least_size, strict=True))
