"""Whose answers don't count, and why."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from perceptual_rc.lab.rows import Row, condition_of, grouped

_UNDAMAGED_SHARE = 0.85  # of the scale: 5 of five points, and 8 or 9 of nine


def failed_checks(rows: Sequence[Row], allowed_misses: int, scale: tuple[float, float] | None = None) -> dict[str, str]:
    """Those who miss plain damage, or mostly see a difference between two copies of the source."""

    def is_missed(row: Row) -> bool:
        if row.score is None or scale is None:
            return row.correct != 1
        if row.reference_score is not None:
            return row.score >= row.reference_score
        return row.score > scale[0] + _UNDAMAGED_SHARE * (scale[1] - scale[0])

    reasons = {}
    for subject, own in grouped(rows, lambda row: row.subject).items():
        controls, catches = ([is_missed(row) for row in own if row.role == role] for role in ("control", "catch"))
        if sum(controls) > allowed_misses:
            reasons[subject] = f"missed {sum(controls)} of {len(controls)} controls"
        elif sum(catches) > len(catches) / 2:
            reasons[subject] = f"saw a difference in {sum(catches)} of {len(catches)} identical pairs"
    return reasons


def bt500_outliers(rows: Sequence[Row]) -> dict[str, str]:
    """ITU-R BT.500, annex 1: those who often lie far from the others, on both sides.

    Where all agree, nobody is far off, though the recommendation's ≥ would say that all are.
    """
    shown = Counter[tuple[str, object]]()
    presentations: dict[object, dict[str, float]] = defaultdict(dict)
    for row in rows:
        shown[key := (row.subject, condition_of(row))] += 1
        presentations[condition_of(row), shown[key]][row.subject] = row.score or 0
    above, below = Counter[str](), Counter[str]()
    for by_subject in presentations.values():
        gaps = np.array(list(by_subject.values()))
        if np.ptp(gaps) == 0:
            continue
        gaps -= gaps.mean()
        is_normal = 2 <= np.mean(gaps**4) / np.mean(gaps**2) ** 2 <= 4
        far = (2 if is_normal else math.sqrt(20)) * gaps.std(ddof=1)
        above.update(subject for subject, gap in zip(by_subject, gaps, strict=True) if gap >= far)
        below.update(subject for subject, gap in zip(by_subject, gaps, strict=True) if gap <= -far)
    return {
        subject: f"BT.500: far above the others in {above[subject]} of {count} ratings, and below in {below[subject]}"
        for subject, count in Counter(row.subject for row in rows).items()
        if (odd := above[subject] + below[subject]) > 0.05 * count and abs(above[subject] - below[subject]) < 0.3 * odd
    }
