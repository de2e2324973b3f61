"""What answers say about a viewer's threshold, and the log-normal spread of thresholds that best explains them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from perceptual_rc.lab.rows import Row, grouped

_LAPSE_SHARE = 0.01
_STRAY_SEARCH_CHANCE = 0.002  # of any one bracket, after a slip of the finger
_LOG_SD_RANGE = (0.1, 2.0)
_FAR_JND = (1e-6, 1e6)


class Clue(NamedTuple):
    """Its chance is `floor` + `gain` × the share of thresholds that lie between `low_jnd` and `high_jnd`."""

    subject: str
    source: str
    low_jnd: float
    high_jnd: float
    floor: float
    gain: float
    weight: float = 1


def guess_share(protocol: str) -> float:
    return 0 if protocol == "jnd" else 0.5


def against_source(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.role == "test" and not row.other and (row.jnd or 0) > 0]


def brackets(rows: Sequence[Row]) -> Iterator[Clue]:
    """One for each search, finished or not. Its questions depend on each other, so they can't count one by one."""
    for search, own in grouped(against_source(rows), lambda row: (row.subject, row.source)).items():
        seen = min((row.jnd or 0 for row in own if row.correct), default=math.inf)
        unseen = max((row.jnd or 0 for row in own if (row.jnd or 0) < seen), default=0)
        yield Clue(*search, unseen, seen, _STRAY_SEARCH_CHANCE, 1)


def single_answers(rows: Sequence[Row]) -> Iterator[Clue]:
    for row in against_source(rows):
        guess, jnd, right = max(guess_share(row.protocol), _LAPSE_SHARE), row.jnd or 0, row.correct or 0
        gain = 1 - guess - _LAPSE_SHARE
        yield Clue(row.subject, row.source, 0, jnd, guess, gain, right)
        yield Clue(row.subject, row.source, jnd, math.inf, _LAPSE_SHARE, gain, 1 - right)


class Evidence:
    def __init__(self, clues: Sequence[Clue], tested_jnd: tuple[float, float]) -> None:
        subjects, sources, low, high, self._floor, self._gain, self._weight = map(np.array, zip(*clues, strict=True))
        self.subjects, self.sources = (np.unique(names, return_inverse=True)[1] for names in (subjects, sources))
        self._log_ends = np.log(np.clip([low, high], *_FAR_JND))
        self._log_tested = np.log(tested_jnd)
        self._start = [float(self._log_tested.mean()), 0.5]

    def fit(self, counts: np.ndarray | float = 1, log_sd: float | None = None) -> tuple[float, float]:
        """The logarithm of the median threshold, and its deviation. `counts` says how often each clue counts."""
        weights = counts * self._weight

        def cost(values: np.ndarray) -> tuple[float, np.ndarray]:
            z = (self._log_ends - values[0]) / values[1]
            chances = self._floor + self._gain * np.diff(special.ndtr(z), axis=0)[0]
            density = np.exp(-(z**2) / 2) / math.sqrt(math.tau) / values[1]
            slopes = np.diff([density, density * z], axis=1)[:, 0] @ (weights * self._gain / chances)
            return -weights @ np.log(chances), slopes

        ranges = [self._log_tested + np.array([-1, 1]), (log_sd, log_sd) if log_sd else _LOG_SD_RANGE]
        log_jnd, log_sd = optimize.minimize(cost, self._start, jac=True, bounds=ranges).x
        return float(log_jnd), float(log_sd)
