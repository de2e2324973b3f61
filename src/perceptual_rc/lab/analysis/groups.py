"""Do labs agree, and do side, lab or scene sway the answers? The answer is in each row's `score`."""

import itertools
from collections.abc import Sequence
from operator import attrgetter
from statistics import fmean
from typing import Any

import numpy as np
from scipy import stats

from perceptual_rc.lab.analysis.scores import mean_interval, subject_means
from perceptual_rc.lab.rows import Row, condition_of, grouped

_FACTORS = {"side": "side", "lab": "lab", "scene": "source"}
_LEAST_SHARED = 3


def agreement(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Between each two labs, and between all labs and the crowd, on the conditions that both saw."""
    found = []
    for kind in ("lab", "panel"):
        groups = grouped(rows, attrgetter(kind))
        means = {name: _condition_means(groups[name]) for name in sorted(groups, reverse=kind == "panel") if name}
        for first, second in itertools.combinations(means, 2):
            points = [[mean, means[second][key]] for key, mean in means[first].items() if key in means[second]]
            if _correlation(points) is None:
                continue
            x, y = np.transpose(points)
            slope, intercept = np.polyfit(x, y, 1)
            found.append(
                {"between": kind, "first": first, "second": second, "means": points}
                | {"plcc": _correlation(points), "srcc": float(stats.spearmanr(x, y).statistic)}
                | {"plcc_upper_half": _correlation([point for point in points if point[0] >= np.median(x)])}
                | {"slope": float(slope), "intercept": float(intercept), "mean_difference": float(np.mean(y - x))}
            )
    return found


def bias(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """One-way ANOVA, with each subject's mean in a group as one value."""
    found = []
    for factor, field in _FACTORS.items():
        groups = grouped(rows, attrgetter(field))
        values = {name: list(subject_means(groups[name]).values()) for name in sorted(groups) if name}
        if len(values) < 2 or not any(map(np.ptp, values.values())):
            continue
        within = sum(len(each) * np.var(each) for each in values.values())
        everyone = np.concatenate(list(values.values()))
        freedom = len(values) - 1, len(everyone) - len(values)
        f = float((len(everyone) * everyone.var() - within) / freedom[0] / (within / freedom[1]))
        means = [{"name": name, "mean": fmean(each), "interval": mean_interval(each)} for name, each in values.items()]
        found.append({"by": factor, "f": f, "p": float(stats.f.sf(f, *freedom)), "groups": means})
    return found


def _condition_means(rows: Sequence[Row]) -> dict[tuple[str, str, str], float]:
    return {key: fmean(subject_means(own).values()) for key, own in grouped(rows, condition_of).items()}


def _correlation(points: list[list[float]]) -> float | None:
    if len(points) < _LEAST_SHARED or not np.ptp(points, axis=0).all():
        return None
    return float(np.corrcoef(np.transpose(points))[0, 1])
