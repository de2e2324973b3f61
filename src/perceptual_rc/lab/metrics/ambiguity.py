"""Measure metrics' ambiguity intervals on the user's own pictures."""

import itertools
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from perceptual_rc.base.errors import UsageError, naming
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.model_versions import as_model_version, model_name
from perceptual_rc.base.numbers import as_count, as_positive, as_share
from perceptual_rc.base.progress import Listener, Meter, ignore
from perceptual_rc.lab.metrics.accuracy import accuracy
from perceptual_rc.lab.metrics.intervals import reaches
from perceptual_rc.lab.metrics.ladders import PAPER_DISTORTIONS, as_distortions, ladder
from perceptual_rc.lab.metrics.scorers import BUILT_IN, Metrics, Scorer, measurable
from perceptual_rc.lab.metrics.summary import Walked, curve, summed_up
from perceptual_rc.lab.sources import as_crop, find_sources, hardest_crop, srgb_pixels
from perceptual_rc.options import resolve_jobs
from perceptual_rc.video.libvmaf import LEAST_SIDE_PX
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.viewing import Viewing, range_warnings

_USUAL_GAPS = {"psnr": 0.5, "vmaf": 2}
_USUAL_PPDS = (37.84, 75.68)  # a desktop screen, and twice as far from it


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
    room: str | None = None,
    model_version: int | None = None,
    jobs: int | None = None,
    progress: Listener | None = None,
) -> dict[str, Any]:
    """Keywords are named like the flags. A metric may be a function of a source and its copy, as 8-bit RGB arrays."""
    conditions = Conditions(Viewing(room=room), as_model_version(model_version))
    scorer, distortions, size = Scorer(metric, conditions), as_distortions(distortion), as_crop(crop, LEAST_SIDE_PX)
    ppds, ks = _listed("ppd", ppd, as_positive), _listed("k", k, as_share)
    if (versions := as_count("versions", versions)) < 3:
        raise UsageError(f"versions must be 3 or more, not {versions}")
    gap = {name.lower() if name.lower() in BUILT_IN else name: size for name, size in (gap or {}).items()}
    if unknown := gap.keys() - scorer.names:
        raise UsageError(f"gap names {min(unknown)}, which is not among the metrics")
    gaps = {name: as_positive("gap", each) for name, each in (gap or _USUAL_GAPS).items() if name in scorer.names}
    paths, warnings = find_sources(sources)
    warnings += [warning for each in ppds for warning in range_warnings(each)]
    pictures = {name: _picture(name, path, size, conditions.at(ppds[0])) for name, path in paths.items()}
    rated = accuracy(scores, scorer, ppds[0], warnings) if scores else None

    def walked(source: str, distortion: str) -> Walked:
        with naming(source):
            strengths, copies, bits = map(list, zip(*ladder(pictures[source], distortion, versions), strict=True))
            ends = np.array([reaches(copies, conditions.at(each), ks, is_over) for each in ppds])
            return Walked(source, distortion, strengths, bits, scorer.scores(pictures[source], copies, ppds), ends)

    ladders: list[Walked] = []
    meter, is_over = Meter(progress or ignore, len(pictures) * len(distortions)), threading.Event()
    with ThreadPoolExecutor(resolve_jobs(jobs)) as pool:
        try:
            for each in pool.map(lambda pair: walked(*pair), itertools.product(pictures, distortions)):
                ladders.append(each)
                meter.report(f"{each.source}, {each.distortion}", len(ladders))
        finally:
            is_over.set()
    return {
        "sources": list(pictures),
        "model": model_name(conditions.model_version, video=False),
        **summed_up(ladders, ppds, ks, gaps),
        "accuracy": rated,
        "curves": [curve(each, name) for each in ladders for name in scorer.names],
        "warnings": warnings,
    }


def _listed(name: str, value: object, checked: Callable[[str, object], float]) -> list[float]:
    given = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not (values := list(dict.fromkeys(checked(name, each) for each in given))):
        raise UsageError(f"the list of {name} is empty")
    return values


def _picture(name: str, path: Path, size: tuple[int, int], conditions: Conditions) -> np.ndarray:
    with naming(name):
        pixels = srgb_pixels(path)
        return measurable(hardest_crop(pixels, size, conditions) if pixels[..., 0].size > np.prod(size) else pixels)
