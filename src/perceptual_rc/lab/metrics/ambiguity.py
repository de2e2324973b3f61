"""Measure metrics' ambiguity intervals on the user's own pictures."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from perceptual_rc.api.options import resolve_jobs
from perceptual_rc.audience._checks import as_count, as_positive, as_share
from perceptual_rc.base.errors import UsageError, naming
from perceptual_rc.base.events import Listener, Meter, ignore
from perceptual_rc.base.files import StrPath
from perceptual_rc.lab.metrics.accuracy import accuracy
from perceptual_rc.lab.metrics.intervals import gap_verdicts, half_widths, reaches
from perceptual_rc.lab.metrics.ladders import PAPER_DISTORTIONS, as_distortions, ladder
from perceptual_rc.lab.metrics.scorers import BUILT_IN, OURS, Metrics, Scorer, measurable
from perceptual_rc.lab.sources import as_crop, find_sources, hardest_crop, srgb_pixels
from perceptual_rc.video.libvmaf import LEAST_SIDE_PX
from perceptual_rc.vision.model import STILL_MODEL
from perceptual_rc.vision.viewing import range_warnings

_USUAL_GAPS = {"psnr": 0.5, "vmaf": 2}
_USUAL_PPDS = (37.84, 75.68)  # a desktop screen, and twice as far from it


@dataclass(frozen=True)
class _Walked:
    source: str
    distortion: str
    strengths: list[float]
    bits_per_pixel: list[float | None]
    scores: dict[str, np.ndarray]  # (distance, version)
    ends: np.ndarray  # (distance, k, version, better or worse)


def ambiguity(
    sources: StrPath | Iterable[StrPath],
    *,
    metric: Metrics = BUILT_IN,
    distortion: str | Iterable[str] = PAPER_DISTORTIONS,
    ppd: float | Iterable[float] = _USUAL_PPDS,
    k: float | Iterable[float] = 0.01,
    versions: int = 100,
    gap: Mapping[str, float] | None = None,
    scores: StrPath | None = None,
    crop: str = "768x640",
    jobs: int | None = None,
    progress: Listener | None = None,
) -> dict[str, Any]:
    """Keywords are named like the flags. A metric may be a function of a source and its copy, as 8-bit RGB arrays."""
    scorer, distortions, size = Scorer(metric), as_distortions(distortion), as_crop(crop, LEAST_SIDE_PX)
    ppds, ks = (
        [as_positive("ppd", each) for each in _listed("ppd", ppd)],
        [as_share("k", each) for each in _listed("k", k)],
    )
    if (versions := as_count("versions", versions)) < 3:
        raise UsageError(f"versions must be 3 or more, not {versions}")
    if unknown := set(gap or ()).difference(scorer.names):
        raise UsageError(f"gap names {min(unknown)}, which is not among the metrics")
    gaps = {name: as_positive("gap", each) for name, each in (gap or _USUAL_GAPS).items() if name in scorer.names}
    paths, warnings = find_sources(sources)
    warnings += [warning for each in ppds for warning in range_warnings(each)]
    pictures = {}
    for name, path in paths.items():
        with naming(name):
            pixels = srgb_pixels(path)
            pictures[name] = measurable(
                hardest_crop(pixels, size, ppds[0]) if pixels[..., 0].size > np.prod(size) else pixels
            )
    rated = accuracy(scores, scorer, ppds[0], warnings) if scores else None

    def walked(source: str, distortion: str) -> _Walked:
        with naming(source):
            strengths, copies, bits = map(list, zip(*ladder(pictures[source], distortion, versions), strict=True))
            ends = np.array([reaches(copies, each, ks) for each in ppds])
            return _Walked(source, distortion, strengths, bits, scorer.scores(pictures[source], copies, ppds), ends)

    ladders: list[_Walked] = []
    meter = Meter(progress or ignore, len(pictures) * len(distortions))
    with ThreadPoolExecutor(resolve_jobs(jobs)) as pool:
        for each in pool.map(lambda pair: walked(*pair), itertools.product(pictures, distortions)):
            ladders.append(each)
            meter.report(f"{each.source}, {each.distortion}", len(ladders))
    return {
        "sources": list(pictures),
        "model": STILL_MODEL,
        **_summed_up(ladders, ppds, ks, gaps),
        "accuracy": rated,
        "curves": [_curve(each, name) for each in ladders for name in scorer.names],
        "warnings": warnings,
    }


def _listed(name: str, value: Any) -> list[Any]:
    if not (
        values := list(dict.fromkeys(value)) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    ):
        raise UsageError(f"the list of {name} is empty")
    return values


def _summed_up(
    ladders: Sequence[_Walked], ppds: Sequence[float], ks: Sequence[float], gaps: Mapping[str, float]
) -> dict[str, Any]:
    """Widths are shares of all that a metric read in this run."""
    ranges = {name: float(np.ptp(np.hstack([each.scores[name] for each in ladders]))) for name in ladders[0].scores}
    intervals, verdicts, tests = [], [], []
    for (distance, ppd), (strictness, k), (distortion, own) in itertools.product(
        enumerate(ppds), enumerate(ks), _by_distortion(ladders)
    ):
        case, shares = {"distortion": distortion, "ppd": ppd, "k": k}, {}
        for name, span in ranges.items():
            walks = [(each.scores[name][distance], each.ends[distance, strictness]) for each in own]
            widths = np.concatenate([half_widths(*walk).sum(axis=1) for walk in walks])
            share = shares[name] = widths / (span or 1)
            sums = {"mean": share.mean(), "max": share.max(), "sd": share.std(), "mean_in_units": widths.mean()}
            intervals.append(
                {"metric": name, **case, "circular": name == OURS} | {key: float(sums[key]) for key in sums}
            )
            if name in gaps and (counts := np.sum([gap_verdicts(*walk, gaps[name]) for walk in walks], axis=0)).any():
                seen, unseen, undecided = (counts / counts.sum()).tolist()
                verdicts.append(
                    {"metric": name, "gap": gaps[name], **case, "seen": seen, "unseen": unseen, "undecided": undecided}
                )
        for first, second in itertools.combinations([name for name in shares if name != OURS], 2):
            is_varied = np.ptp([shares[first], shares[second]]) > 0
            p = float(stats.mannwhitneyu(shares[first], shares[second]).pvalue) if is_varied else 1.0
            tests.append({"first": first, "second": second, **case, "p": p})
    return {"ranges": ranges, "intervals": intervals, "gaps": verdicts, "width_tests": tests}


def _by_distortion(ladders: Sequence[_Walked]) -> Iterator[tuple[str, Sequence[_Walked]]]:
    for name in dict.fromkeys(each.distortion for each in ladders):
        yield name, [each for each in ladders if each.distortion == name]
    yield "all", ladders


def _curve(walked: _Walked, metric: str) -> dict[str, Any]:
    """At the first distance and the first k."""
    scores = walked.scores[metric][0]
    named = {key: getattr(walked, key) for key in ("source", "distortion", "strengths", "bits_per_pixel")}
    return named | {"metric": metric, "scores": scores.tolist(), "intervals": scores[walked.ends[0, 0]].tolist()}
