"""How well each metric follows people's scores, and whether two differ by more than chance."""

import itertools
import math
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from perceptual_rc.base.errors import InputError, naming
from perceptual_rc.base.files import StrPath
from perceptual_rc.lab.labels import composed
from perceptual_rc.lab.metrics.scorers import Scorer, measurable
from perceptual_rc.lab.sources import srgb_pixels
from perceptual_rc.lab.tables.table import Table

_LEAST_SCORES = 8  # twice the curve's parameters


def accuracy(path: StrPath, scorer: Scorer, ppd: float, warnings: list[str]) -> dict[str, Any]:
    opinions, scores = [], defaultdict[str, list[float]](list)
    for source_path, rated in _rated(path, warnings).items():
        with naming(str(source_path)):
            source = measurable(srgb_pixels(source_path))
            copies = [_copy(copy_path, source) for copy_path, _ in rated]
            for name, values in scorer.scores(source, copies, [ppd]).items():
                scores[name] += values[0].tolist()
        opinions += [opinion for _, opinion in rated]
    plccs = {name: fitted_plcc(np.array(values), np.array(opinions)) for name, values in scores.items()}
    tests = [
        {"first": first, "second": second, "p": fisher_p(plccs[first], plccs[second], len(opinions))}
        for first, second in itertools.combinations(plccs, 2)
    ]
    return {"pictures": len(opinions), "plcc": plccs, "tests": tests}


def fitted_plcc(scores: np.ndarray, opinions: np.ndarray) -> float:
    """After a logistic of four parameters. Two of them are linear, and so change no correlation."""
    if not np.ptp(scores):
        return 0.0
    scores = (scores - scores.mean()) / scores.std()

    def cost(shape: np.ndarray) -> float:
        curve = special.expit((scores - shape[0]) / math.exp(shape[1]))
        return -abs(float(np.corrcoef(curve, opinions)[0, 1])) if np.ptp(curve) > 1e-12 else 0

    fits = (
        optimize.minimize(cost, [start, 0], method="Nelder-Mead", bounds=[(-20, 20), (-3, 5)]) for start in (-1, 0, 1)
    )
    return float(-min(fit.fun for fit in fits))


def fisher_p(first: float, second: float, count: int) -> float:
    """Two-sided. It takes the two for independent, as the paper does, which makes it cautious."""
    z = np.diff(np.arctanh(np.minimum([first, second], 1 - 1e-12)))[0] / math.sqrt(2 / (count - 3))
    return float(2 * stats.norm.sf(abs(z)))


def _rated(path: StrPath, warnings: list[str]) -> dict[Path, list[tuple[Path, float]]]:
    """Each source's copies and their scores. Paths start from the table's folder."""
    rated = defaultdict(list)
    with naming(os.fspath(path)):
        table = Table(path)
        table.require("source", "stimulus", field := "score" if "score" in table.places else "mos")
        for line in table.lines:
            if (opinion := table.number(line, table.places[field])) is not None:
                source, copy = (_on_disk(Path(path).parent / table.text(line, key)) for key in ("source", "stimulus"))
                rated[source].append((copy, opinion))
        opinions = [opinion for own in rated.values() for _, opinion in own]
        if len(opinions) < _LEAST_SCORES or len(set(opinions)) < 2:
            raise InputError(f"a correlation needs {_LEAST_SCORES} scores, and not all alike", "too-few-answers")
    warnings += table.notes
    return rated


def _on_disk(path: Path) -> Path:
    """A table and a file system may hold one name in different Unicode forms."""
    if path.exists() or not (folder := _on_disk(path.parent)).is_dir():
        return path
    return next((each for each in folder.iterdir() if composed(each.name) == composed(path.name)), path)


def _copy(path: Path, source: np.ndarray) -> np.ndarray:
    with naming(str(path)):
        if (pixels := srgb_pixels(path)).shape != source.shape:
            raise InputError("it is not the size of its source", "size-mismatch")
        return pixels
