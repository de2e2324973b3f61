"""By what factor people may see more, or less, than the measured JND says.

Every error is an independent log-normal factor, held as the standard deviation of its logarithm. So errors shrink with
the distance: identical pictures leave no doubt, and no confidence can push a limit below zero.
"""

import math
from statistics import NormalDist

from perceptual_rc.audience._fit import FIT
from perceptual_rc.audience._profile import Profile

NORMAL = NormalDist()
INTERVAL_QUANTILES = (0.05, 0.95)

_MODEL_LOG_SD: float = FIT["vision_model_error"]["rmse_jnd"] / FIT["vision_model_error"]["at_jnd"]
_BRIDGE_LOG_SD: float = FIT["bridge_error"]["log_sd"]


def jnd_factor(quantile: float) -> float:
    return _factor(quantile, _MODEL_LOG_SD, _BRIDGE_LOG_SD)


def threshold_factor(quantile: float, task: str) -> float:
    """For the JND in units of the task's threshold, whose plausible range is lopsided and is read as a 90% interval."""
    anchor = FIT["tasks"][task]
    lowest_jnd, highest_jnd = anchor["plausible_jnd"]
    end_jnd = lowest_jnd if quantile > 0.5 else highest_jnd
    anchor_log_sd = math.log(end_jnd / anchor["median_jnd"]) / NORMAL.inv_cdf(INTERVAL_QUANTILES[1])
    return _factor(quantile, _MODEL_LOG_SD, _BRIDGE_LOG_SD, anchor_log_sd)


def study_factor(quantile: float, profile: Profile) -> float:
    """A study measures its threshold on the model's scale, so the model's error shows in how its pictures differ."""
    low, high = profile.threshold_interval
    return _factor(quantile, math.log(high / low) / 2 / NORMAL.inv_cdf(INTERVAL_QUANTILES[1]), profile.picture_log_sd)


def opinion_factor(quantile: float) -> float:
    """The δMOS curve was fitted against the bridge, so the scatter of its sources already holds the bridge's error."""
    curve = FIT["delta_mos"]
    return _factor(quantile, _MODEL_LOG_SD, curve["curve_log_sd"], curve["source_log_sd"])


def _factor(quantile: float, *log_sds: float) -> float:
    return math.exp(NORMAL.inv_cdf(quantile) * math.hypot(*log_sds))
