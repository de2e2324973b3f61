"""What the user asks of a video encode, checked before any file is read."""

import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from perceptual_rc.base.effort import Effort, resolve_effort
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.names import as_choice
from perceptual_rc.base.sizes import as_size
from perceptual_rc.video.encoders import ENCODERS, RateControl, Vbv
from perceptual_rc.video.video_format import NAMED_COLOURS

CONTAINERS = {"mp4": "video/mp4", "mov": "video/quicktime", "mkv": "video/x-matroska", "webm": "video/webm"}

_PRESET_OF_EFFORT = {"fast": "veryfast", "medium": None, "slow": "slow"}
_CONTAINER_OF_EXTENSION = {f".{name}": name for name in CONTAINERS} | {".m4v": "mp4"}
_MOST_BITS = 2**31 - 1
_CHOICES: dict[str, Collection[str]] = {
    "codec": ENCODERS,
    "container": CONTAINERS,
    "rate_control": get_args(RateControl),
    "input_colour": NAMED_COLOURS,
}


@dataclass(frozen=True, kw_only=True)
class Request:
    codec: str | None = None
    container: str | None = None
    preset: str | int | None = None
    pix_fmt: str | None = None
    rate_control: RateControl = "crf"
    keyframe_interval: float | None = None
    max_bitrate: str | float | None = None
    buffer_size: str | float | None = None
    input_colour: str | None = None
    width: int | None = None
    height: int | None = None
    encoder_option: Mapping[str, Any] = field(default_factory=dict)
    allowed_losses: Collection[str] = ()
    strip: Collection[str] = ()

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_choice(name, value, choices))
        for name in ("preset", "pix_fmt"):  # each encoder has its own
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(value).strip().lower())
        if self.codec and self.container and self.container not in ENCODERS[self.codec].containers:
            fitting = ", ".join(ENCODERS[self.codec].containers)
            raise UsageError(f"{self.container} can't hold {self.codec}, which goes in {fitting}")
        if self.keyframe_interval is not None and not _is_positive(self.keyframe_interval, numbers.Real):
            raise UsageError(f"keyframe_interval must be seconds above 0, not {self.keyframe_interval!r}")
        object.__setattr__(self, "keyframe_interval", self.keyframe_interval and float(self.keyframe_interval))
        for name, side in (("width", self.width), ("height", self.height)):
            if side is not None and not _is_positive(side, numbers.Integral):
                raise UsageError(f"{name} must be a whole number of pixels from 1 up, not {side!r}")
        if self.vbv is None and self.buffer_size is not None:
            raise UsageError("buffer_size has no effect without max_bitrate")

    @property
    def colour_tags(self) -> Mapping[str, int]:
        return NAMED_COLOURS[self.input_colour] if self.input_colour else {}

    @property
    def vbv(self) -> Vbv | None:
        """The buffer holds two seconds unless it is given."""
        if self.max_bitrate is None:
            return None
        rate = as_size("max_bitrate", self.max_bitrate, _MOST_BITS)
        buffer = min(2 * rate, _MOST_BITS) if self.buffer_size is None else self.buffer_size
        return Vbv(rate, as_size("buffer_size", buffer, _MOST_BITS))


def preset_for(effort: Effort | None, preset: str | int | None) -> str | int | None:
    """One that is named overrules the effort."""
    of_effort = _PRESET_OF_EFFORT[resolve_effort(effort)]
    return of_effort if preset is None else preset


def container_of_extension(suffix: str) -> str | None:
    return _CONTAINER_OF_EXTENSION.get(suffix.lower())


def named_container(container: str | None, output: Path | None) -> str | None:
    """By the keyword or by the output's extension. None if neither says."""
    container = container and as_choice("container", container, CONTAINERS)
    if output is None or not output.suffix:
        return container
    by_extension = container_of_extension(output.suffix)
    if by_extension is None and container is None:
        raise UsageError(f"a video can't be written as {output.suffix}; the containers are {', '.join(CONTAINERS)}")
    if container and by_extension not in (None, container):
        raise UsageError(f"the container is {container}, but the output is named {output.suffix}")
    return container or by_extension


def _is_positive(value: Any, kind: type) -> bool:
    return not isinstance(value, bool) and 0 < value < math.inf if isinstance(value, kind) else False  # type: ignore[operator]
