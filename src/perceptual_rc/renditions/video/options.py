"""What shapes a video's ladder, beside the options of an encode."""

from dataclasses import dataclass

MANIFESTS = ("hls", "dash")
# Of `EncodeOptions`. `keyframe_interval` is the length of a segment, and `max_bitrate` caps each segment's bitrate.
ENCODE_OPTIONS = (
    *("codec", "encoder", "ffmpeg", "quality_option", "preset", "effort", "pix_fmt", "encoder_option", "on_miss"),
    *("keyframe_interval", "max_bitrate", "input_colour", "filter", "audio", "width", "height", "strip", "allow_loss"),
)


@dataclass(frozen=True, kw_only=True)
class VideoLadderOptions:
    manifests: tuple[str, ...] = MANIFESTS
    most_rungs: int | None = None
    heights: tuple[int, ...] | None = None  # that a rung may have, as it is shown, largest first
    lowest_level: float | None = None  # without this or `most_rungs`, there are five levels
