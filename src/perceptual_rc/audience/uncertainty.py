"""By what factor people may see more, or less, than the measured JND says.

Every error is an independent log-normal factor, held as the standard deviation of its logarithm. So errors shrink with
the distance: identical pictures leave no doubt, and no confidence can push a limit below zero.
"""

import math
from statistics import NormalDist

from perceptual_rc.audience.fitted_constants import fit_of
from perceptual_rc.audience.profile import Profile

NORMAL = NormalDist()
INTERVAL_QUANTILES = (0.05, 0.95)


def jnd_factor(quantile: float, model_version: int) -> float:
    return _factor(quantile, *_scale_log_sds(model_version))


def threshold_factor(quantile: float, task: str, model_version: int) -> float:
    """For the JND in units of the task's threshold, whose plausible range is lopsided and is read as a 90% interval."""
    anchor = fit_of(model_version)["tasks"][task]
    lowest_jnd, highest_jnd = anchor["plausible_jnd"]
    end_jnd = lowest_jnd if quantile > 0.5 else highest_jnd
    anchor_log_sd = math.log(end_jnd / anchor["median_jnd"]) / NORMAL.inv_cdf(INTERVAL_QUANTILES[1])
    return _factor(quantile, *_scale_log_sds(model_version), anchor_log_sd)


def study_factor(quantile: float, profile: Profile) -> float:
    """A study measures its threshold on the model's scale, so the model's error shows in how its pictures differ."""
    low, high = profile.threshold_interval
    return _factor(quantile, math.log(high / low) / 2 / NORMAL.inv_cdf(INTERVAL_QUANTILES[1]), profile.picture_log_sd)


def opinion_factor(quantile: float, model_version: int | None) -> float:
    """The δMOS curve was fitted to people, so the scatter of its sources already holds the bridge's error."""
    curve, (model_log_sd, _) = fit_of(model_version)["delta_mos"], _scale_log_sds(model_version)
    return _factor(quantile, model_log_sd, curve["curve_log_sd"], curve["source_log_sd"])


def _scale_log_sds(model_version: int | None) -> tuple[float, float]:
    """Of the vision model against the bridge, and of the bridge against people."""
    fit = fit_of(model_version)
    return fit["vision_model_error"]["rmse_jnd"] / fit["vision_model_error"]["at_jnd"], fit["bridge_error"]["log_sd"]


def _factor(quantile: float, *log_sds: float) -> float:
    return math.exp(NORMAL.inv_cdf(quantile) * math.hypot(*log_sds))
