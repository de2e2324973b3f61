"""The staircase of steps that people tell apart (Lin et al. 2015), and the nine grades on it (Bosse et al.)."""

import bisect
import sys
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from perceptual_rc.audience._checks import as_jnd
from perceptual_rc.audience._fit import medium_fit
from perceptual_rc.audience._noticing import DEFAULT_TASK, threshold_jnd
from perceptual_rc.base.errors import UsageError

_GRADES = range(9, 0, -1)


def level(jnd: float, task: str = DEFAULT_TASK, *, video: bool = False) -> int:
    """How many visible steps the median viewer counts from the source; 0 is not told from it.

    A distance exactly on a boundary belongs to the lower level, as one exactly on a limit meets it.
    """
    jnd, beyond = as_jnd(jnd), 2
    while beyond < sys.maxsize and level_start_jnd(beyond, task, video) < jnd:
        beyond = min(beyond**2, sys.maxsize)
    return bisect.bisect_left(range(1, beyond), jnd, key=lambda step: level_start_jnd(step, task, video))


@overload
def patch_grade(jnd: float, task: str = DEFAULT_TASK) -> float: ...
@overload
def patch_grade(jnd: ArrayLike, task: str = DEFAULT_TASK) -> NDArray[np.float64]: ...
def patch_grade(jnd: ArrayLike, task: str = DEFAULT_TASK) -> float | NDArray[np.float64]:
    """A mean grade on the nine-grade scale: 9 for no difference, 8 at the threshold, then one less for each level."""
    distances = np.asarray(jnd)
    if distances.dtype.kind not in "fiu" or not np.all(np.isfinite(distances) & (distances >= 0)):
        raise UsageError("jnd must be a number from 0 up, or an array of them")
    starts_jnd = [0.0, *(level_start_jnd(step, task) for step in range(1, len(_GRADES)))]
    grades = np.interp(distances, starts_jnd, _GRADES)
    return grades if distances.ndim else float(grades)


def level_start_jnd(step: int, task: str, video: bool = False) -> float:
    """Past the levels that most subjects reached, the last measured step repeats."""
    starts: list[float] = medium_fit(video)["level_starts_in_thresholds"]
    measured = min(step, len(starts))
    return threshold_jnd(task) * (starts[measured - 1] + (step - measured) * (starts[-1] - starts[-2]))
