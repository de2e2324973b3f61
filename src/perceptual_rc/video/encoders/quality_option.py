"""The option of an encoder that the search turns, with its range and direction."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from perceptual_rc.base.errors import UsageError
from perceptual_rc.video.encoders.base import Curve

_NUMBER = r"(-?\d{1,10}(?:\.\d{1,6})?)"
_AS_TYPED = re.compile(rf"(\w[\w-]*(?:,\w[\w-]*)*)={_NUMBER}:{_NUMBER}(?::{_NUMBER})?", re.ASCII)
_MOST_STEPS = 10_000
_USUAL_LOG_JNDS = (-2.4, 2.4)  # from one end of a range to the other


@dataclass(frozen=True)
class QualityOption:
    """All of `names` are set to the setting."""

    names: tuple[str, ...]
    cheapest: float
    best: float
    step: float = 1
    beside: Mapping[str, str] = field(default_factory=dict, hash=False)  # options without which it has no effect
    known_curve: Curve | None = None

    @classmethod
    def parsed(cls, text: str) -> "QualityOption":
        if not (match := _AS_TYPED.fullmatch(text)):
            raise UsageError(f"quality_option must be NAME=CHEAPEST:BEST[:STEP], such as qp=51:1, not {text!r}")
        cheapest, best, step = (float(number) for number in match.groups("1")[1:])
        if step <= 0 or not 1 <= abs(cheapest - best) / step <= _MOST_STEPS:
            raise UsageError(f"quality_option must have from 1 to {_MOST_STEPS} steps, and {text} does not")
        return cls(tuple(match[1].split(",")), cheapest, best, step)

    @property
    def grid(self) -> list[float]:
        """Cheapest first."""
        stride = math.copysign(self.step, self.best - self.cheapest)
        count = math.floor((self.best - self.cheapest) / stride + 1e-9) + 1
        return [round(self.cheapest + stride * step, 6) for step in range(count)]

    @property
    def curve(self) -> Curve:
        return self.known_curve or Curve((self.best, self.cheapest), _USUAL_LOG_JNDS)

    def options(self, setting: float) -> dict[str, str]:
        return {**self.beside, **dict.fromkeys(self.names, f"{setting:.12g}")}
