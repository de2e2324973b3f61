"""Forced choices: detection rates, and the logistic in δMOS. Each row's `score` says whether it was right."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np
from scipy import optimize, special

from perceptual_rc.lab.analysis.lossless import visually_lossless_probability
from perceptual_rc.lab.analysis.scores import by_condition, described, scores_of, subject_means
from perceptual_rc.lab.rows import FORCED_CHOICES, Row, grouped

_BAND_JND, _BAND_MOS = 0.5, 0.25
_SHARES = (0.7, 0.75, 0.8)
_RESAMPLES = 200


def detection(rows: Sequence[Row], inclusive: bool) -> dict[str, Any]:
    against_source = [row for row in rows if not row.other and row.jnd is not None]
    bands = grouped(against_source, lambda row: (row.jnd or 0) // _BAND_JND)
    by_jnd = [
        {"from_jnd": band * _BAND_JND, "to_jnd": (band + 1) * _BAND_JND, "answers": len(own)}
        | {"jnd": fmean(row.jnd or 0 for row in own), "detection_rate": fmean(scores_of(own))}
        for band, own in sorted(bands.items())
    ]
    return {"conditions": [_condition(own, inclusive) for own in by_condition(rows)], "by_jnd": by_jnd}


def _condition(rows: Sequence[Row], inclusive: bool) -> dict[str, Any]:
    means = subject_means(rows).values()
    rate, correct = fmean(means), math.floor(sum(means) + 0.5)
    lossless = visually_lossless_probability(correct, len(means), inclusive=inclusive)
    return described(rows) | {
        "detection_rate": rate,
        "detection_interval": _wilson_interval(rate, len(means)),
        "visually_lossless_probability": None if rows[0].other or rows[0].protocol not in FORCED_CHOICES else lossless,
    }


def _wilson_interval(share: float, count: int) -> list[float]:
    pull = 1.96**2 / count
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return [(share + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1)]


def preference(rows: Sequence[Row], mos: Mapping[tuple[str, str], float]) -> dict[str, Any] | None:
    """The logistic of Katsigiannis et al. `mos` is by source and stimulus. None if the answers don't fix a curve."""
    pairs = [(row.subject, gap, row.score or 0) for row in rows if (gap := _delta_mos(row, mos))]
    if not pairs:
        return None
    subjects = np.unique([pair[0] for pair in pairs], return_inverse=True)[1]
    gaps, picked = np.array([pair[1:] for pair in pairs]).T
    gaps, picked = np.abs(gaps), np.where(gaps > 0, picked, 1 - picked)
    if not (fit := _logistic(gaps, picked, np.ones_like(gaps))):
        return None
    rng, count = np.random.default_rng(0), subjects.max() + 1
    resampled = [
        _logistic(gaps, picked, rng.multinomial(count, [1 / count] * count)[subjects]) for _ in range(_RESAMPLES)
    ]

    def threshold(share: float) -> dict[str, Any]:
        found, *others = [(special.logit(share) - each[0]) / each[1] for each in (fit, *resampled) if each]
        is_steady = count > 1 and len(others) > 0.95 * _RESAMPLES
        interval = np.quantile(others, [0.025, 0.975]).tolist() if is_steady else None
        return {"share": share, "delta_mos": float(found), "interval": interval}

    bands = gaps // _BAND_MOS
    observed = [
        {"delta_mos": float(gaps[own].mean()), "share": float(picked[own].mean()), "answers": int(own.sum())}
        for own in (bands == band for band in np.unique(bands))
    ]
    return {"intercept": fit[0], "slope": fit[1], "thresholds": list(map(threshold, _SHARES)), "observed": observed}


def _delta_mos(row: Row, mos: Mapping[tuple[str, str], float]) -> float | None:
    if row.delta_mos is None and {(row.source, row.other), (row.source, row.stimulus)} <= mos.keys():
        return mos[row.source, row.other] - mos[row.source, row.stimulus]
    return row.delta_mos


def _logistic(gaps: np.ndarray, picked: np.ndarray, weights: np.ndarray) -> tuple[float, float] | None:
    """By maximum likelihood, which has no maximum unless right and wrong answers overlap."""
    right, wrong = gaps[(picked > 0) & (weights > 0)], gaps[(picked < 1) & (weights > 0)]
    if not (right.size and wrong.size and right.min() < wrong.max()):
        return None
    terms = np.column_stack([np.ones_like(gaps), gaps])

    def cost(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds = terms @ coefficients
        slopes = weights * (special.expit(log_odds) - picked) @ terms
        return weights @ (np.logaddexp(0, log_odds) - picked * log_odds), slopes

    intercept, slope = optimize.minimize(cost, [0, 1], jac=True).x
    return (float(intercept), float(slope)) if slope > 0 else None
