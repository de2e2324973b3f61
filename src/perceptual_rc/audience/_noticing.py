"""The share of viewers who notice a distance."""

import math

from perceptual_rc.audience._checks import as_choice, as_jnd
from perceptual_rc.audience._fit import FIT, medium_fit
from perceptual_rc.audience._uncertainty import INTERVAL_QUANTILES, NORMAL, threshold_factor

TASKS = tuple(FIT["tasks"])
DEFAULT_TASK = "side-by-side"

_Z_PER_JND = NORMAL.inv_cdf(0.75)  # the unit: at 1 JND, 75% of forced choices are right


def noticed_by(jnd: float, task: str = DEFAULT_TASK, *, video: bool = False) -> float:
    """The share of viewers, from 0 to 1, who tell the copy from its source. Lucky guesses don't count."""
    thresholds = as_jnd(jnd) / threshold_jnd(task)
    if thresholds == 0:
        return 0.0
    if task == "side-by-side":
        return NORMAL.cdf(math.log(thresholds) / medium_fit(video)["viewer_log_sd"])
    return 2 * NORMAL.cdf(_Z_PER_JND * thresholds) - 1


def noticed_by_interval(jnd: float, task: str = DEFAULT_TASK, *, video: bool = False) -> tuple[float, float]:
    """A 90% interval, from the errors of the vision model, the bridge and the task's threshold."""
    jnd, task = as_jnd(jnd), as_choice("task", task, TASKS)
    low, high = (
        noticed_by(jnd * threshold_factor(quantile, task), task, video=video) for quantile in INTERVAL_QUANTILES
    )
    return low, high


def jnd_noticed_by(share: float, task: str, video: bool = False) -> float:
    if task == "side-by-side":
        return threshold_jnd(task) * math.exp(NORMAL.inv_cdf(share) * medium_fit(video)["viewer_log_sd"])
    return threshold_jnd(task) * -NORMAL.inv_cdf((1 - share) / 2) / _Z_PER_JND


def threshold_jnd(task: str) -> float:
    """The distance that half of viewers notice."""
    return float(FIT["tasks"][as_choice("task", task, TASKS)]["median_jnd"])
