"""Encode a file of either kind."""

from collections.abc import Collection, Mapping
from typing import Any

from perceptual_rc.api.encode_image import encode_image
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import Destination
from perceptual_rc.base.results import Result

_STILLS_ONLY = ("format",)
_VIDEO_ONLY = (
    *("codec", "container", "preset", "pix_fmt", "rate_control"),
    *("keyframe_interval", "max_bitrate", "buffer_size"),
)


def encode_file(source: str, as_video: bool, destination: Destination, jobs: int | None, **options: Any) -> Result:
    """Options for the other kind are left out, and so are those that are None."""
    foreign = _STILLS_ONLY if as_video else _VIDEO_ONLY
    options = {name: value for name, value in options.items() if value is not None and name not in foreign}
    if not as_video:
        return encode_image(source, destination, **options)
    from perceptual_rc.api.encode_video import encode_video

    return encode_video(source, destination, jobs=jobs, **options)


def require_effect(options: Mapping[str, Any], are_videos: Collection[bool]) -> None:
    for names, as_video, kind in ((_STILLS_ONLY, False, "a video"), (_VIDEO_ONLY, True, "a still")):
        if as_video not in are_videos and (given := [name for name in names if options.get(name) is not None]):
            raise UsageError(f"{given[0]} has no effect on {kind}")
