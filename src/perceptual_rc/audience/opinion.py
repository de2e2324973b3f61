"""The mean opinion score that a distance costs: a Weibull curve from 0 towards the whole span of the scale."""

import math

from perceptual_rc.audience.fitted_constants import fit_of
from perceptual_rc.audience.uncertainty import INTERVAL_QUANTILES, opinion_factor
from perceptual_rc.base.numbers import as_jnd

MOS_SPAN = 4.0
_SATURATED_SCALES = 100  # the curve is flat long before; the power must not overflow


def delta_mos(jnd: float, *, model_version: int | None = None) -> float:
    """The source's mean opinion score less the copy's, on a five-point scale."""
    scale_jnd, shape = _curve(model_version)
    return MOS_SPAN * -math.expm1(-math.pow(min(as_jnd(jnd) / scale_jnd, _SATURATED_SCALES), shape))


def delta_mos_interval(jnd: float, *, model_version: int | None = None) -> tuple[float, float]:
    """A 90% interval for one picture, from the errors of the vision model and the curve, and how pictures differ."""
    ends_jnd = (as_jnd(jnd) * opinion_factor(quantile, model_version) for quantile in INTERVAL_QUANTILES)
    low, high = (delta_mos(end, model_version=model_version) for end in ends_jnd)
    return low, high


def jnd_costing(lost_mos: float, model_version: int) -> float:
    """Infinite for a loss that the scale has no room for."""
    if lost_mos >= MOS_SPAN:
        return math.inf
    scale_jnd, shape = _curve(model_version)
    return scale_jnd * math.pow(-math.log1p(-lost_mos / MOS_SPAN), 1 / shape)


def _curve(model_version: int | None) -> tuple[float, float]:
    curve = fit_of(model_version)["delta_mos"]
    return curve["scale_jnd"], curve["shape"]
