"""The screen, and how far from it people sit."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Literal

from perceptual_rc.base.errors import UsageError

MODEL_RANGE_PPD = (8.0, 160.0)
CALIBRATED_PEAK_NITS = 200.0
_CM_PER_INCH = 2.54


@dataclass(frozen=True)
class _Screen:
    diagonal_inches: float
    resolution: tuple[int, int]
    distance_cm: float
    enlarges_small_stills: bool = False
    turns: bool = False


PRESETS = {
    "desktop": _Screen(24, (1920, 1080), 60),
    "laptop": _Screen(14, (2880, 1800), 50),
    "phone": _Screen(6.1, (2532, 1170), 30, enlarges_small_stills=True, turns=True),
    "tv": _Screen(55, (3840, 2160), 200, enlarges_small_stills=True),
}


@dataclass(frozen=True)
class Viewing:
    """A preset screen, with any of its measures replaced.

    `shown_width` is in device pixels, or "fit"; it resizes nothing. `ppd` is picture pixels per degree, and stands
    in for all the geometry.
    """

    preset: str = "desktop"
    _: dataclasses.KW_ONLY
    ppd: float | None = None
    shown_width: int | Literal["fit"] | None = None
    diagonal_inches: float | None = None
    resolution: tuple[int, int] | None = None
    distance_cm: float | None = None
    peak_nits: float = CALIBRATED_PEAK_NITS

    def __post_init__(self) -> None:
        if not isinstance(self.preset, str) or self.preset not in PRESETS:
            raise UsageError(f"viewing must be one of {', '.join(PRESETS)}, not {self.preset!r}")
        for name in ("ppd", "diagonal_inches", "distance_cm"):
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
        geometry = ("shown_width", "diagonal_inches", "resolution", "distance_cm")
        if self.ppd is not None and (unused := [name for name in geometry if getattr(self, name) is not None]):
            raise UsageError(f"ppd replaces the screen's geometry, so {unused[0]} would have no effect")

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
        if self.shown_width == "fit":
            return device_ppd / fit_zoom
        if self.shown_width is not None:
            return device_ppd * width / self.shown_width
        return device_ppd / max(fit_zoom, 1) if screen.enlarges_small_stills else device_ppd

    def video_ppd(self, width: int, height: int) -> float:
        """A video is fitted inside the screen, unless `ppd` or `shown_width` says otherwise."""
        is_placed = self.ppd is not None or self.shown_width is not None
        return (self if is_placed else dataclasses.replace(self, shown_width="fit")).picture_ppd(width, height)


def range_warnings(ppd: float) -> tuple[str, ...]:
    low, high = MODEL_RANGE_PPD
    if low <= ppd <= high:
        return ()
    return (f"{ppd:.3g} px/deg is outside the model's range of {low:g}-{high:g}, so its readings are extrapolated",)


def as_viewing(viewing: Viewing | str) -> Viewing:
    return viewing if isinstance(viewing, Viewing) else Viewing(viewing)


def _require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise UsageError(f"{name} must be a number above 0, not {value!r}")
