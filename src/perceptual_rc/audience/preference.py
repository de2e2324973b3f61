"""How often people pick the better of two pictures, given their δMOS (Katsigiannis et al. 2018).

The published logistic was fitted from δMOS 0.25 up, and does not pass through chance at 0. Below 0.25 the log-odds run
in a straight line to 0 instead. A negative δMOS mirrors a positive one.
"""

import math

from perceptual_rc.base.choices import as_choice
from perceptual_rc.base.numbers import as_finite, as_share

_JOIN_MOS = 0.25
_INTERCEPT_AND_SLOPE = {
    "all": (0.1678, 1.9970),
    "left": (0.1857, 1.8198),
    "right": (0.1498, 2.1962),
    "intel": (0.1928, 1.8907),
    "ughent": (-0.1578, 2.8701),
    "uws": (0.4590, 1.2593),
}


def preference_probability(delta_mos: float, panel: str = "all") -> float:
    """The share of forced choices that go to a picture rated `delta_mos` higher. It is not a share who notice.

    `panel` is all, a screen (left, right) or a lab (intel, ughent, uws).
    """
    intercept, slope = _coefficients(panel)
    gap = abs(as_finite("delta_mos", delta_mos))
    log_odds = intercept * min(gap / _JOIN_MOS, 1) + slope * gap
    return 0.5 + 0.5 * math.tanh(math.copysign(log_odds, delta_mos) / 2)


def delta_mos_threshold(p: float | str, panel: str = "all") -> float:
    """The δMOS at which a share `p` of forced choices go to the better picture: `preference_probability` inverted."""
    intercept, slope = _coefficients(panel)
    share = as_share("p", p)
    log_odds = abs(math.log(share / (1 - share)))
    join_log_odds = intercept + slope * _JOIN_MOS
    gap = (log_odds - intercept * min(log_odds / join_log_odds, 1)) / slope
    return math.copysign(gap, share - 0.5)


def _coefficients(panel: str) -> tuple[float, float]:
    return _INTERCEPT_AND_SLOPE[as_choice("panel", panel, _INTERCEPT_AND_SLOPE)]
