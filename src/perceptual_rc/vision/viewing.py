"""The screen, and how far from it people sit."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any, Literal

from perceptual_rc.base.choices import as_choice
from perceptual_rc.base.errors import UsageError

MODEL_RANGE_PPD = (8.0, 160.0)
CALIBRATED_PEAK_NITS, OFFICE_LUX = 200.0, 250.0
ROOMS_LUX = {"office": OFFICE_LUX, "dim": 10.0}  # the dim one is that of ITU-R BT.2035
_CM_PER_INCH = 2.54
_GEOMETRY = ("shown_width", "dpr", "diagonal_inches", "resolution", "distance_cm")


@dataclass(frozen=True)
class _Screen:
    diagonal_inches: float
    resolution: tuple[int, int]
    distance_cm: float
    enlarges_small_stills: bool = False
    turns: bool = False
    room: str = "office"
    follows_bt1886: bool = False
    dpr: float = 1  # its own pixels to a CSS pixel


PRESETS = {
    "desktop": _Screen(24, (1920, 1080), 60),
    "laptop": _Screen(14, (2880, 1800), 50, dpr=2),
    "phone": _Screen(6.1, (2532, 1170), 30, enlarges_small_stills=True, turns=True, room="dim", dpr=3),
    "tv": _Screen(55, (3840, 2160), 200, enlarges_small_stills=True, room="dim", follows_bt1886=True, dpr=2),
}


@dataclass(frozen=True)
class Viewing:
    """A preset screen, with any of its measures replaced.

    `shown_width` is in device pixels, or "fit"; it resizes nothing. Nor does `dpr`, a still's pixels to a CSS pixel.
    `ppd` is picture pixels per degree, and stands in for all the geometry. The light that falls on the screen is that
    of a `room`, "office" or "dim", or else `ambient_lux`; by default, `phone` and `tv` are in a dim room.
    """

    preset: str = "desktop"
    _: dataclasses.KW_ONLY
    ppd: float | None = None
    shown_width: int | Literal["fit"] | None = None
    diagonal_inches: float | None = None
    resolution: tuple[int, int] | None = None
    distance_cm: float | None = None
    peak_nits: float = CALIBRATED_PEAK_NITS
    room: str | None = None
    ambient_lux: float | None = None
    dpr: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "preset", as_choice("viewing", self.preset, PRESETS))
        if isinstance(self.shown_width, str):
            object.__setattr__(self, "shown_width", self.shown_width.strip().lower())
        for name in ("ppd", "diagonal_inches", "distance_cm", "dpr"):
            if getattr(self, name) is not None:
                _require_positive(name, getattr(self, name))
        _require_positive("peak_nits", self.peak_nits)
        if self.shown_width not in (None, "fit"):
            _require_positive('shown_width, unless it is "fit",', self.shown_width)
        if self.resolution is not None:
            if not isinstance(self.resolution, tuple | list) or len(self.resolution) != 2:
                raise UsageError(f"resolution must be (width, height), not {self.resolution!r}")
            for side in self.resolution:
                _require_positive("each side of resolution", side)
            object.__setattr__(self, "resolution", tuple(self.resolution))
        if self.ppd is not None and (unused := [name for name in _GEOMETRY if getattr(self, name) is not None]):
            raise UsageError(f"ppd replaces the screen's geometry, so {unused[0]} would have no effect")
        if self.dpr is not None and self.shown_width is not None:
            raise UsageError("dpr and shown_width both say how large a picture is shown; give one of them")
        if self.room is not None:
            object.__setattr__(self, "room", as_choice("room", self.room, ROOMS_LUX))
        if self.ambient_lux is not None:
            if self.room is not None:
                raise UsageError("ambient_lux replaces the room, so room would have no effect")
            if not 0 <= _as_number(self.ambient_lux) < math.inf:
                raise UsageError(f"ambient_lux must be a number from 0 up, not {self.ambient_lux!r}")

    def picture_ppd(self, width: int, height: int) -> float:
        """Pixels per degree of a still of this size, as it is shown."""
        if self.ppd is not None:
            return float(self.ppd)
        screen = PRESETS[self.preset]
        across, down = self.resolution or screen.resolution
        pixel_cm = (self.diagonal_inches or screen.diagonal_inches) * _CM_PER_INCH / math.hypot(across, down)
        device_ppd = 0.5 / math.degrees(math.atan(pixel_cm / 2 / (self.distance_cm or screen.distance_cm)))
        fit_zoom = min(across / width, down / height)
        if screen.turns:
            fit_zoom = max(fit_zoom, min(down / width, across / height))
        if self.dpr is not None:
            return device_ppd * self.dpr / screen.dpr
        if self.shown_width == "fit":
            return device_ppd / fit_zoom
        if self.shown_width is not None:
            return device_ppd * width / self.shown_width
        return device_ppd / max(fit_zoom, 1) if screen.enlarges_small_stills else device_ppd

    def video_ppd(self, width: int, height: int) -> float:
        """A video is fitted inside the screen, unless `ppd` or `shown_width` says otherwise."""
        is_placed = self.ppd is not None or self.shown_width is not None
        return (self if is_placed else dataclasses.replace(self, shown_width="fit", dpr=None)).picture_ppd(
            width, height
        )


def at_ppd(viewing: Viewing, ppd: float) -> Viewing:
    """The same screen and room, with `ppd` in place of any geometry."""
    unset: dict[str, Any] = dict.fromkeys(_GEOMETRY)
    return dataclasses.replace(viewing, ppd=ppd, **unset)


def range_warnings(ppd: float) -> tuple[str, ...]:
    low, high = MODEL_RANGE_PPD
    if low <= ppd <= high:
        return ()
    return (f"{ppd:.3g} px/deg is outside the model's range of {low:g}-{high:g}, so its readings are extrapolated",)


def as_viewing(viewing: Viewing | str) -> Viewing:
    return viewing if isinstance(viewing, Viewing) else Viewing(viewing)


def _require_positive(name: str, value: object) -> None:
    if not 0 < _as_number(value) < math.inf:
        raise UsageError(f"{name} must be a number above 0, not {value!r}")


def _as_number(value: object) -> float:
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
