"""MOS, DMOS and their intervals, and how the scores spread."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, stdev
from typing import Any

import numpy as np
from scipy import stats

from perceptual_rc.lab.analysis.scores import by_condition, described, mean_interval, subject_means
from perceptual_rc.lab.rows import Row, grouped

_RESAMPLES = 200
_PANEL_SIZES = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


def differential(row: Row, top: float) -> Row:
    """Where the source was rated in the same trial, as in DSCQS, the answer is the difference."""
    if row.score is None or row.reference_score is None:
        return row
    return replace(row, score=row.score - row.reference_score + top)


def opinions(rows: Sequence[Row], scale: tuple[float, float]) -> dict[str, Any]:
    references = grouped((row for row in rows if row.role == "reference"), lambda row: row.source)
    hidden = {source: subject_means(own) for source, own in references.items()}
    conditions = by_condition(rows)
    return {
        "scale": list(scale),
        "conditions": [_condition(own, hidden.get(own[0].source, {}), scale[1]) for own in conditions],
        "spread": {panel: _spread(own, scale) for panel, own in grouped(rows, lambda row: row.panel or "all").items()},
        "interval_by_subjects": _interval_by_subjects(conditions, scale),
    }


def _condition(rows: Sequence[Row], hidden: dict[str, float], top: float) -> dict[str, Any]:
    """DMOS is copy − source + the top of the scale."""
    means, is_paired = subject_means(rows), rows[0].reference_score is not None
    scores = list(means.values())
    if is_paired:
        differences = list(subject_means(differential(row, top) for row in rows).values())
    else:
        differences = [score - hidden[subject] + top for subject, score in means.items() if subject in hidden]
    return described(rows) | {
        "mos": fmean(scores),
        "mos_interval": mean_interval(scores, by_normal=is_paired),
        "sd": stdev(scores) if len(scores) > 1 else None,
        "dmos": fmean(differences) if differences else None,
        "dmos_interval": mean_interval(differences, by_normal=is_paired),
    }


def _spread(rows: Sequence[Row], scale: tuple[float, float]) -> dict[str, Any]:
    """Variance = a · (MOS − lowest) · (highest − MOS), after Hoßfeld, Schatz and Egger."""
    panels = [list(subject_means(own).values()) for own in by_condition(rows)]
    points = [[fmean(scores), stdev(scores)] for scores in panels if len(scores) > 1]
    means, sds = np.reshape(points, (-1, 2)).T
    room = (means - scale[0]) * (scale[1] - means)
    return {"a": float(room @ sds**2 / (room @ room)) if room.any() else None, "mos_and_sd": points}


def _interval_by_subjects(conditions: list[list[Row]], scale: tuple[float, float]) -> list[dict[str, float]]:
    """The mean half-width of a MOS interval, as a share of the scale, in resampled panels of each size."""
    rng, found = np.random.default_rng(0), []
    panels = [sorted(subject_means(own).values()) for own in conditions]
    panels = sorted(scores for scores in panels if len(scores) > 1)
    for size in _PANEL_SIZES if panels else ():
        sd = np.mean([rng.choice(scores, (_RESAMPLES, size)).std(axis=1, ddof=1) for scores in panels])
        half_width = stats.t.ppf(0.975, size - 1) * sd / np.sqrt(size)
        found.append({"subjects": size, "share_of_scale": float(half_width / (scale[1] - scale[0]))})
    return found
