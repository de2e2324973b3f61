"""How a chunk's distance and bitrate go with the setting, at one size.

Scaling down and up again costs a distance of its own, which no setting removes. The encoder's adds to it.
"""

import math
from dataclasses import dataclass

from perceptual_rc.video.encoders.base import Curve

_SUMMING_EXPONENT = 2
_LEAST_CODING_SHARE = 0.1  # the scaling's distance is measured on a part, and the whole may read less


def total_jnd(scaling_jnd: float, coding_jnd: float) -> float:
    return math.pow(scaling_jnd**_SUMMING_EXPONENT + coding_jnd**_SUMMING_EXPONENT, 1 / _SUMMING_EXPONENT)


def coding_jnd(scaling_jnd: float, jnd: float) -> float:
    rest = max(jnd**_SUMMING_EXPONENT - scaling_jnd**_SUMMING_EXPONENT, 0)
    return max(math.pow(rest, 1 / _SUMMING_EXPONENT), _LEAST_CODING_SHARE * jnd, 1e-3)


@dataclass(frozen=True)
class Estimate:
    """From one probe of the chunk's hardest part. Slopes are of logarithms, against the encoder's typical curve."""

    scaling_jnd: float
    setting: float
    jnd: float
    bitrate: float
    jnd_slope: float
    bitrate_slope: float
    patch_excess: float  # how much stricter the rule for the worst patch is than the window's; at least 1

    @property
    def coding_jnd(self) -> float:
        return coding_jnd(self.scaling_jnd, self.jnd)

    def setting_for(self, jnd: float, curve: Curve) -> float:
        return curve.moved(self.setting, self._way_to(jnd))

    def bitrate_for(self, jnd: float) -> float:
        return self.bitrate * math.exp(self.bitrate_slope * self._way_to(jnd))

    def jnd_for(self, bitrate: float) -> float:
        way = math.log(bitrate / self.bitrate) / self.bitrate_slope
        return total_jnd(self.scaling_jnd, self.coding_jnd * math.exp(self.jnd_slope * way))

    def _way_to(self, jnd: float) -> float:
        return math.log(coding_jnd(self.scaling_jnd, jnd) / self.coding_jnd) / self.jnd_slope
