"""Who notices a distance, its level (Lin et al. 2015) and its grade (Bosse et al.), for the default viewers."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from perceptual_rc.audience.viewers import DEFAULT_TASK, Viewers
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.model_versions import as_model_version

_GRADES = range(9, 0, -1)


def noticed_by(jnd: float, task: str = DEFAULT_TASK, *, video: bool = False, model_version: int | None = None) -> float:
    """The share of viewers, from 0 to 1, who tell the copy from its source. Lucky guesses don't count."""
    return _viewers(task, video, model_version).noticed_by(jnd)


def noticed_by_interval(
    jnd: float, task: str = DEFAULT_TASK, *, video: bool = False, model_version: int | None = None
) -> tuple[float, float]:
    """A 90% interval, from the errors of the vision model, the bridge and the task's threshold."""
    return _viewers(task, video, model_version).noticed_by_interval(jnd)


def level(jnd: float, task: str = DEFAULT_TASK, *, video: bool = False, model_version: int | None = None) -> int:
    """How many visible steps the median viewer counts from the source; 0 is not told from it.

    A distance exactly on a boundary belongs to the lower level, as one exactly on a limit meets it.
    """
    return _viewers(task, video, model_version).level(jnd)


@overload
def patch_grade(jnd: float, task: str = DEFAULT_TASK, *, model_version: int | None = None) -> float: ...
@overload
def patch_grade(
    jnd: ArrayLike, task: str = DEFAULT_TASK, *, model_version: int | None = None
) -> NDArray[np.float64]: ...
def patch_grade(
    jnd: ArrayLike, task: str = DEFAULT_TASK, *, model_version: int | None = None
) -> float | NDArray[np.float64]:
    """A mean grade on the nine-grade scale: 9 for no difference, 8 at the threshold, then one less for each level."""
    distances = np.asarray(jnd)
    if distances.dtype.kind not in "fiu" or not np.all(np.isfinite(distances) & (distances >= 0)):
        raise UsageError("jnd must be a number from 0 up, or an array of them")
    starts_jnd = [0.0, *map(_viewers(task, False, model_version).level_start_jnd, range(1, len(_GRADES)))]
    grades = np.interp(distances, starts_jnd, _GRADES)
    return grades if distances.ndim else float(grades)


def _viewers(task: str, video: bool, model_version: int | None) -> Viewers:
    return Viewers(task, video, model_version=as_model_version(model_version))
