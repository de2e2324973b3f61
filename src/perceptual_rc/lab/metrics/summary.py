"""From each source's walks to the figures of a whole run."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from perceptual_rc.lab.metrics.intervals import gap_verdicts, half_widths
from perceptual_rc.lab.metrics.scorers import OURS

_Walks = list[tuple[np.ndarray, np.ndarray]]  # each source's scores, and the ends of its intervals


@dataclass(frozen=True)
class Walked:
    source: str
    distortion: str
    strengths: list[float]
    bits_per_pixel: list[float | None]
    scores: dict[str, np.ndarray]  # (distance, version)
    ends: np.ndarray  # (distance, k, version, better or worse)


def summed_up(
    ladders: Sequence[Walked], ppds: Sequence[float], ks: Sequence[float], gaps: Mapping[str, float]
) -> dict[str, Any]:
    """Widths are shares of all that a metric read in this run."""
    ranges = {name: float(np.ptp(np.hstack([each.scores[name] for each in ladders]))) for name in ladders[0].scores}
    intervals, verdicts, tests = [], [], []
    for far, strict, distortion in itertools.product(range(len(ppds)), range(len(ks)), _distortions(ladders)):
        case, shares = {"distortion": distortion, "ppd": ppds[far], "k": ks[strict]}, {}
        own = [each for each in ladders if distortion in (each.distortion, "all")]
        for name, span in ranges.items():
            walks = [(each.scores[name][far], each.ends[far, strict]) for each in own]
            widths = np.concatenate([half_widths(*walk).sum(axis=1) for walk in walks])
            shares[name] = widths / (span or 1)
            intervals.append({"metric": name, **case, "circular": name == OURS, **_statistics(shares[name], widths)})
            if name in gaps and (verdict := _verdict(walks, gaps[name])):
                verdicts.append({"metric": name, "gap": gaps[name], **case, **verdict})
        tests += [case | test for test in _tests(shares)]
    return {"ranges": ranges, "intervals": intervals, "gaps": verdicts, "width_tests": tests}


def curve(walked: Walked, metric: str) -> dict[str, Any]:
    """At the first distance and the first k."""
    scores = walked.scores[metric][0]
    named = {key: getattr(walked, key) for key in ("source", "distortion", "strengths", "bits_per_pixel")}
    return named | {"metric": metric, "scores": scores.tolist(), "intervals": scores[walked.ends[0, 0]].tolist()}


def _distortions(ladders: Sequence[Walked]) -> list[str]:
    return [*dict.fromkeys(each.distortion for each in ladders), "all"]


def _statistics(shares: np.ndarray, widths: np.ndarray) -> dict[str, float]:
    found = {"mean": shares.mean(), "max": shares.max(), "sd": shares.std(), "mean_in_units": widths.mean()}
    return {key: float(value) for key, value in found.items()}


def _verdict(walks: _Walks, gap: float) -> dict[str, float]:
    """Empty if no ladder spans the gap."""
    counts = np.sum([gap_verdicts(*walk, gap) for walk in walks], axis=0)
    return (
        dict(zip(("seen", "unseen", "undecided"), (counts / counts.sum()).tolist(), strict=True))
        if counts.any()
        else {}
    )


def _tests(shares: Mapping[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    for first, second in itertools.combinations([name for name in shares if name != OURS], 2):
        is_varied = np.ptp([shares[first], shares[second]]) > 0
        p = float(stats.mannwhitneyu(shares[first], shares[second]).pvalue) if is_varied else 1.0
        yield {"first": first, "second": second, "p": p}
