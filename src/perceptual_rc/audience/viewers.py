"""One kind of viewer: the share who notice a distance, the steps that they count, and how sure that is."""

import bisect
import math
import sys
from dataclasses import dataclass
from typing import Any

from perceptual_rc.audience.fitted_constants import TASKS, fit_of
from perceptual_rc.audience.profile import Profile
from perceptual_rc.audience.uncertainty import INTERVAL_QUANTILES, NORMAL, study_factor, threshold_factor
from perceptual_rc.base.choices import as_choice
from perceptual_rc.base.model_versions import NEWEST_MODEL
from perceptual_rc.base.numbers import as_jnd

DEFAULT_TASK = "side-by-side"

_Z_PER_JND = NORMAL.inv_cdf(0.75)  # the unit: at 1 JND, 75% of forced choices are right


@dataclass(frozen=True)
class Viewers:
    """A profile of the other medium lends only its threshold."""

    task: str = DEFAULT_TASK
    video: bool = False
    profile: Profile | None = None
    model_version: int = NEWEST_MODEL

    def __post_init__(self) -> None:
        as_choice("task", self.task, TASKS)

    @property
    def studied(self) -> Profile | None:
        return self.profile if self.profile and self.profile.is_of(self.video) else None

    @property
    def threshold_jnd(self) -> float:
        """The distance that half of them notice."""
        if self.profile:
            return self.profile.threshold_jnd
        assumed_jnd = fit_of(self.model_version)["tasks"][self.task]["median_jnd"]
        is_anchored = self.task == "side-by-side" and "side_by_side_jnd" in self._medium_fit
        return float(self._medium_fit["side_by_side_jnd"] if is_anchored else assumed_jnd)

    def noticed_by(self, jnd: float) -> float:
        thresholds = as_jnd(jnd) / self.threshold_jnd
        if thresholds == 0:
            return 0.0
        if self._log_sd:
            return NORMAL.cdf(math.log(thresholds) / self._log_sd)
        return 2 * NORMAL.cdf(_Z_PER_JND * thresholds) - 1

    def noticed_by_interval(self, jnd: float) -> tuple[float, float]:
        low, high = (self.noticed_by(as_jnd(jnd) * self.doubt(quantile)) for quantile in INTERVAL_QUANTILES)
        return low, high

    def jnd_noticed_by(self, share: float) -> float:
        if self._log_sd:
            return self.threshold_jnd * math.exp(NORMAL.inv_cdf(share) * self._log_sd)
        return self.threshold_jnd * -NORMAL.inv_cdf((1 - share) / 2) / _Z_PER_JND

    def doubt(self, quantile: float) -> float:
        """By what factor a distance may be larger, in units of their threshold, than it was measured."""
        if self.studied:
            return study_factor(quantile, self.studied)
        return threshold_factor(quantile, self.task, self.model_version)

    def level(self, jnd: float) -> int:
        jnd, beyond = as_jnd(jnd), 2
        while beyond < sys.maxsize and self.level_start_jnd(beyond) < jnd:
            beyond = min(beyond**2, sys.maxsize)
        return bisect.bisect_left(range(1, beyond), jnd, key=self.level_start_jnd)

    def fractional_level(self, jnd: float) -> float:
        """`level`, with the share of the way to the next one."""
        level = self.level(jnd)
        start, end = self.jnd_at_level(level), self.level_start_jnd(level + 1)
        return level + (jnd - start) / (end - start)

    def jnd_at_level(self, fractional_level: float) -> float:
        level, share = int(fractional_level), fractional_level % 1
        return (1 - share) * (self.level_start_jnd(level) if level else 0) + share * self.level_start_jnd(level + 1)

    def level_start_jnd(self, step: int) -> float:
        """Past the levels that most subjects reached, the last measured step repeats."""
        starts: list[float] = self._medium_fit["level_starts_in_thresholds"]
        measured = min(step, len(starts))
        return self.threshold_jnd * (starts[measured - 1] + (step - measured) * (starts[-1] - starts[-2]))

    @property
    def _medium_fit(self) -> dict[str, Any]:
        """How far viewers differ, and the steps that they see."""
        return dict(fit_of(self.model_version)["video" if self.video else "stills"])

    @property
    def _log_sd(self) -> float | None:
        """None where the share follows Thurstone's scale, and not log-normal thresholds."""
        if self.studied:
            return self.studied.log_sd
        return self._medium_fit["viewer_log_sd"] if self.task == "side-by-side" else None
