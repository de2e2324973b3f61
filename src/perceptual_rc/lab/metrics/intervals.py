"""Which versions are not told from each one, and what that is worth on a metric's scale."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from perceptual_rc.base.deadline import Flag, stop_if_cancelled
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.vision.conditions import Conditions

_HALF_DETECT_JND = 1


def reach(start: int, count: int, is_told_apart: Callable[[int], bool]) -> tuple[int, int]:
    """The last version not told from `start`, towards the better and towards the worse; else the ladder's end."""
    better = next((other + 1 for other in range(start - 1, -1, -1) if is_told_apart(other)), 0)
    worse = next((other - 1 for other in range(start + 1, count) if is_told_apart(other)), count - 1)
    return better, worse


def reaches(versions: Sequence[np.ndarray], conditions: Conditions, ks: Sequence[float], cancel: Flag) -> np.ndarray:
    """(k, version, better or worse). Two differ where more than a share k of their pixels would be detected."""

    def around(start: int) -> list[tuple[int, int]]:
        stop_if_cancelled(cancel)
        vision_metric = ImageMetric(Picture(versions[start]), conditions)
        share = functools.cache(
            lambda other: np.mean(vision_metric.pixel_jnd(Picture(versions[other])) > _HALF_DETECT_JND)
        )
        return [reach(start, len(versions), lambda other, k=k: share(other) > k) for k in ks]  # type: ignore[misc]

    return np.array([around(start) for start in range(len(versions))]).transpose(1, 0, 2)


def half_widths(scores: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(version, upper or lower), in the metric's own units."""
    return np.asarray(np.abs(scores[ends] - scores[:, None]))


def gap_verdicts(scores: np.ndarray, ends: np.ndarray, gap: float) -> np.ndarray:
    """How many moves by `gap`, from each version each way, are (seen, unseen, undecided).

    A move is undecided if it ends between the last version not told apart and the first that is.
    """
    beyond = ends + np.array([-1, 1])
    has_beyond = (beyond >= 0) & (beyond < len(scores))
    unseen = gap <= half_widths(scores, ends)
    seen = ~unseen & has_beyond & (gap >= half_widths(scores, beyond.clip(0, len(scores) - 1)))
    return np.array([seen.sum(), unseen.sum(), (has_beyond & ~seen & ~unseen).sum()])
