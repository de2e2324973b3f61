"""Sums over rows whose `score` holds the answer, whatever its kind. A subject's repeats count as one answer."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev
from typing import Any

from scipy import stats

from perceptual_rc.lab.rows import Row, condition_of, grouped


def scores_of(rows: Iterable[Row]) -> list[float]:
    return [row.score for row in rows if row.score is not None]


def subject_means(rows: Iterable[Row]) -> dict[str, float]:
    return {subject: fmean(scores_of(own)) for subject, own in grouped(rows, lambda row: row.subject).items()}


def mean_interval(values: Sequence[float], *, by_normal: bool = False) -> list[float] | None:
    """95%, by Student's t unless told. One value has none."""
    if len(values) < 2:
        return None
    half = (1.96 if by_normal else float(stats.t.ppf(0.975, len(values) - 1))) * stdev(values) / math.sqrt(len(values))
    return [fmean(values) - half, fmean(values) + half]


def described(rows: Sequence[Row]) -> dict[str, Any]:
    """Of one condition. Its JND is a mean, since subjects' screens differ."""
    jnds = [row.jnd for row in rows if row.jnd is not None]
    named = {key: getattr(rows[0], key) for key in ("source", "stimulus", "other", "role", "setting")}
    return named | {"jnd": fmean(jnds) if jnds else None, "subjects": len({row.subject for row in rows})}


def by_condition(rows: Iterable[Row]) -> list[list[Row]]:
    """By source and JND where that is known, and else as they come."""
    conditions = list(grouped(rows, condition_of).values())
    if all(own[0].jnd is not None for own in conditions):
        conditions.sort(key=lambda own: (own[0].source, described(own)["jnd"], own[0].stimulus, own[0].other))
    return conditions


def repeat_difference(rows: Iterable[Row]) -> float | None:
    """The mean gap between a subject's first two answers to the same question."""
    asked = map(scores_of, grouped(rows, lambda row: (row.subject, condition_of(row))).values())
    gaps = [abs(scores[0] - scores[1]) for scores in asked if len(scores) > 1]
    return fmean(gaps) if gaps else None
