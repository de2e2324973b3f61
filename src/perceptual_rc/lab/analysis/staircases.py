"""JND points: the weighted histogram and k-means staircase of Lin et al., and the satisfied-user curve."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from perceptual_rc.base.errors import InputError
from perceptual_rc.lab.rows import Row, grouped

SATISFIED_SHARE = 0.75

_WORSE_WAY = {"qf": -1, "quality": -1, "psnr": -1, "bitrate": -1, "qp": 1, "crf": 1, "distance": 1}
_IN_WHOLE_STEPS = ("qf", "quality", "qp", "crf")


def worse_way(rows: Sequence[Row]) -> int:
    """1 if a higher setting is worse, and else −1."""
    if rows[0].setting_name in _WORSE_WAY:
        return _WORSE_WAY[rows[0].setting_name]
    measured = [(row.setting, row.jnd) for row in rows if row.setting is not None and row.jnd is not None]
    if len(set(measured)) < 2:
        raise InputError(f"say what its settings are, with --setting-name {'|'.join(_WORSE_WAY)}", "bad-table")
    return 1 if np.cov(np.transpose(measured))[0, 1] > 0 else -1


def first_points(points: Sequence[Row], way: int) -> list[Row]:
    """Of each subject and source. One without a setting saw nothing."""
    searches = grouped(
        (row for row in points if row.level in (None, 1) or row.setting is None), lambda row: (row.source, row.subject)
    )
    return [min(own, key=lambda row: way * (row.setting or 0)) for own in searches.values()]


def staircases(rows: Sequence[Row], way: int) -> list[dict[str, Any]]:
    by_source = grouped(rows, lambda row: row.source).values()
    return [_of_source(own, way) for own in by_source if any(row.role == "point" for row in own)]


def _of_source(rows: Sequence[Row], way: int) -> dict[str, Any]:
    points = [row for row in rows if row.role == "point"]
    subjects = [
        [row.setting for row in own if row.setting is not None]
        for own in grouped(points, lambda row: row.subject).values()
    ]
    fewest, most = np.quantile(list(map(len, subjects)), [0.25, 0.75])
    firsts = np.array([math.inf if row.setting is None else way * row.setting for row in first_points(points, way)])
    curve = [[way * float(each), float(np.mean(firsts >= each))] for each in np.unique(firsts[firsts < math.inf])]
    satisfying = [setting for setting, share in curve if share >= SATISFIED_SHARE]
    # The papers count as satisfied those who first noticed at that very setting. These are without them.
    unseen = [each for each in _judged_settings(rows, way) if np.mean(firsts > way * each) >= SATISFIED_SHARE]
    return {
        "source": points[0].source,
        "subjects": len(subjects),
        "mean_points": fmean(map(len, subjects)),
        "histogram": _histogram(subjects).tolist(),
        "levels": _levels(subjects)[::way],
        "levels_of_middle_half": _levels([own for own in subjects if fewest <= len(own) <= most])[::way],
        "satisfied": curve,
        "satisfying_setting": satisfying[-1] if satisfying else None,
        "setting_to_use": max(unseen, key=lambda setting: way * setting, default=None),
    }


def _judged_settings(rows: Sequence[Row], way: int) -> set[float]:
    """A study shows only some settings. Bare points in whole steps are taken to come from a search of every step."""
    settings = {row.setting for row in rows if row.setting is not None}
    is_bare = all(row.role == "point" for row in rows)
    if is_bare and rows[0].setting_name in _IN_WHOLE_STEPS and not any(setting % 1 for setting in settings):
        return settings | {setting - way for setting in settings if 0 <= setting - way <= 100}
    return settings


def _histogram(subjects: Sequence[Sequence[float]]) -> np.ndarray:
    """(setting, weight). Each subject weighs 1 in all."""
    weights = defaultdict[float, float](float)
    for own in subjects:
        for setting in own:
            weights[setting] += 1 / len(own)
    return np.reshape(sorted(weights.items()), (-1, 2))


def _levels(subjects: Sequence[Sequence[float]]) -> list[float]:
    histogram = _histogram(subjects)
    count = min(math.floor(fmean(map(len, subjects)) + 0.5), len(histogram)) if subjects else 0
    return [_peak_near_mean(*histogram[start:end].T) for start, end in _clusters(histogram, count)]


def _clusters(histogram: np.ndarray, count: int) -> list[tuple[int, int]]:
    """Weighted k-means. On a line it can be solved exactly, so no starting guess sways it."""
    settings, weights = histogram.T
    sums = (np.append(0, np.cumsum(weights * settings**power)) for power in range(3))
    mass, moment, squares = (each[None] - each[:, None] for each in sums)  # from each start to each end
    costs = np.where(mass > 0, squares - moment**2 / np.where(mass > 0, mass, 1), math.inf)
    best, starts = np.append(0, np.full(len(settings), math.inf)), []
    for _ in range(count):
        totals = best[:, None] + costs
        best = totals.min(axis=0)
        starts.append(totals.argmin(axis=0))
    edges = [len(settings)]
    for start_for_end in reversed(starts):
        edges.insert(0, int(start_for_end[edges[0]]))
    return list(itertools.pairwise(edges))


def _peak_near_mean(settings: np.ndarray, weights: np.ndarray) -> float:
    """The paper picks by eye. Here a bar counts for less the more deviations it lies from the mean."""
    squares = (settings - np.average(settings, weights=weights)) ** 2
    return float(settings[np.argmax(weights * np.exp(-squares / 2 / (np.average(squares, weights=weights) or 1)))])
