"""How wide a page shows a picture, and so the density at which each of its files is seen."""

import re
from dataclasses import dataclass, replace
from typing import Self

from perceptual_rc.base.errors import UsageError
from perceptual_rc.vision.viewing import PRESETS, Viewing

_WIDEST_VIEWPORT_PX = 1920  # CSS pixels, unless the named screen has more
_DENSE_DPR = 2
_PX_OF_UNIT = {"px": 1, "em": 16, "rem": 16}
_LENGTH = r"(\d*\.?\d+)([a-z]+)"
_CONDITION = re.compile(rf"\(\s*(min-width\s*:|max-width\s*:|width\s*[<>]=?)\s*{_LENGTH}\s*\)")
# Applied once all that is inside brackets is blanked out.
_ENTRY = re.compile(r"(?:(.*\)\s*)|\s*)(auto|0|\d*\.?\d+[a-z]+|(?:calc|min|max|clamp)\(_*\))\s*")


@dataclass(frozen=True)
class Layout:
    """`width_px` is the most CSS pixels that the picture takes on any screen."""

    sizes: str
    width_px: int
    _viewing: Viewing

    @classmethod
    def of(cls, sizes: str | None, picture_width: int, viewing: Viewing) -> Self:
        """By default a picture fills the viewport, up to its own width."""
        viewport_px = max(_WIDEST_VIEWPORT_PX, _screen_width_px(viewing))
        if sizes is None:
            own_px = picture_width / (viewing.dpr or 1)
            if isinstance(viewing.shown_width, int | float):
                own_px = viewing.shown_width / PRESETS[viewing.preset].dpr
            most_px = max(1, round(min(own_px, viewport_px)))
            sizes = "100vw" if viewing.shown_width == "fit" else f"(max-width: {most_px}px) 100vw, {most_px}px"
        return cls(sizes, max(1, round(_widest_slot_px(sizes, viewport_px))), viewing)

    @property
    def filling_width(self) -> int:
        """That of a file which the named screen shows pixel for pixel, or at the `dpr` that was given."""
        viewing = self._viewing
        if isinstance(viewing.shown_width, int | float):
            return max(1, round(viewing.shown_width))
        dpr = viewing.dpr or PRESETS[viewing.preset].dpr
        return max(1, round(dpr * _widest_slot_px(self.sizes, _screen_width_px(viewing))))

    @property
    def dense_width(self) -> int:
        return max(_DENSE_DPR * self.width_px, self.filling_width)

    def viewing_of(self, width: int, is_widest: bool) -> Viewing:
        """A file at the largest that the named screen shows it. A browser enlarges only the widest one."""
        if self._viewing.ppd or self._viewing.dpr:
            return self._viewing
        return replace(self._viewing, shown_width=self.filling_width if is_widest else min(width, self.filling_width))


def as_sizes(sizes: str) -> str:
    """Raises `UsageError` for what a browser would pass over without a word."""
    _entries(sizes)
    return " ".join(sizes.split())


def _screen_width_px(viewing: Viewing) -> float:
    screen = PRESETS[viewing.preset]
    resolution = viewing.resolution or screen.resolution
    return (max(resolution) if screen.turns else resolution[0]) / screen.dpr


def _widest_slot_px(sizes: str, viewport_px: float) -> float:
    """In any viewport up to this wide. A condition that is not understood may or may not hold."""
    widest = 0.0
    for condition, length in _entries(sizes):
        reach_px = viewport_px
        if (match := _CONDITION.fullmatch(condition)) and match[3] in _PX_OF_UNIT:
            bound_px = float(match[2]) * _PX_OF_UNIT[match[3]]
            if "max" in match[1] or "<" in match[1]:
                reach_px = min(viewport_px, bound_px)
            elif bound_px > viewport_px:
                continue
            else:
                viewport_px = bound_px  # wider ones go no further down the list
        widest = max(widest, _length_px(length, reach_px))
        if not condition and length != "auto":
            return widest
    return max(widest, viewport_px)


def _length_px(length: str, viewport_px: float) -> float:
    """One that is not understood counts as the whole viewport. `auto` leaves it to the rest of the list."""
    if length in ("auto", "0"):
        return 0
    if length.startswith("min(") and length.count("(") == 1:
        return min(_length_px(each.strip(), viewport_px) for each in length[4:-1].split(","))
    px_of_unit = {**_PX_OF_UNIT, "vw": viewport_px / 100}
    match = re.fullmatch(_LENGTH, length)
    return float(match[1]) * px_of_unit[match[2]] if match and match[2] in px_of_unit else viewport_px


def _entries(sizes: str) -> list[tuple[str, str]]:
    """Each one's media condition, which may be empty, and its length."""
    text, outline, depth = " ".join(sizes.lower().split()), "", 0
    for character in text:
        depth -= character == ")"
        outline += "_" if depth else character
        depth += character == "("
    entries, start = [], 0
    for part in outline.split(","):
        if depth or not (match := _ENTRY.fullmatch(part)):
            example = "'(max-width: 600px) 100vw, 600px'"
            raise UsageError(f"sizes must be lengths in units such as px or vw, like {example}, not {sizes!r}")
        length_start, length_end = (start + at for at in match.span(2))
        entries.append((text[start:length_start].strip(), text[length_start:length_end]))
        start += len(part) + 1
    return entries
