"""The mean opinion score that a distance costs: a Weibull curve from 0 towards the whole span of the scale."""

import math

from perceptual_rc.audience._checks import as_jnd
from perceptual_rc.audience._fit import FIT
from perceptual_rc.audience._uncertainty import INTERVAL_QUANTILES, opinion_factor

MOS_SPAN: float = FIT["delta_mos"]["span"]
_SCALE_JND: float = FIT["delta_mos"]["scale_jnd"]
_SHAPE: float = FIT["delta_mos"]["shape"]
_SATURATED_JND = 100 * _SCALE_JND  # the curve is flat long before; the power must not overflow


def delta_mos(jnd: float) -> float:
    """The source's mean opinion score less the copy's, on a five-point scale."""
    return MOS_SPAN * -math.expm1(-math.pow(min(as_jnd(jnd), _SATURATED_JND) / _SCALE_JND, _SHAPE))


def delta_mos_interval(jnd: float) -> tuple[float, float]:
    """A 90% interval for one picture, from the errors of the vision model and the curve, and how pictures differ."""
    low, high = (delta_mos(as_jnd(jnd) * opinion_factor(quantile)) for quantile in INTERVAL_QUANTILES)
    return low, high


def jnd_costing(lost_mos: float) -> float:
    """Infinite for a loss that the scale has no room for."""
    if lost_mos >= MOS_SPAN:
        return math.inf
    return _SCALE_JND * math.pow(-math.log1p(-lost_mos / MOS_SPAN), 1 / _SHAPE)
