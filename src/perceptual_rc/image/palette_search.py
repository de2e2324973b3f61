"""The fewest colours that meet the limit. The packing is lossless, so no file is made until they are known."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.image.formats import Step
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.palette import MOST_COLOURS, Quantiser
from perceptual_rc.image.picture import Picture
from perceptual_rc.search import Reading, search
from perceptual_rc.vision.analysis import Distance

_USUAL_COLOURS, _LOG_RATIO_A_LOG_COLOUR = 64, 0.8
_USUAL_BITS, _LOG_RATIO_A_BIT = 5.5, 0.9
# The model hardly sees a small yellow icon turn white, so a palette grows until no colour moves further than this.
_MOST_ERROR_A_JND = 40


class Quantisation(NamedTuple):
    colours: int
    dither: bool


class _OutOfTime(Exception):
    pass


class PaletteSearch:
    """No quantisation is measured twice. `may_probe` is asked before each."""

    def __init__(
        self, picture: Picture, metric: ImageMetric, steps: Sequence[Step], may_probe: Callable[[], bool]
    ) -> None:
        self._quantiser, self._metric, self._may_probe = Quantiser(picture), metric, may_probe
        counts, own = [int(step.setting) for step in steps if not step.lossless], len(self._quantiser.histogram.colours)
        self._sizes = sorted({min(count, own) for count in counts if count <= MOST_COLOURS})
        self._cubes = [count for count in counts if MOST_COLOURS < count < (picture.peak + 1) ** 3]
        self._usual = min(_USUAL_COLOURS, own / 2)
        self._distances: dict[Quantisation, Distance] = {}

    def passing(self, target: Target, dithers: Sequence[bool], exact: bool) -> list[Quantisation]:
        """Dither costs more bytes than further colours do, and so does going without a palette.

        So each is tried only where what is cheaper misses; dither for `exact` too.
        """
        by_size = [_LOG_RATIO_A_LOG_COLOUR * math.log(self._usual / size) for size in self._sizes]
        by_bits = [_LOG_RATIO_A_BIT * (_USUAL_BITS - math.log(cube, 8)) for cube in self._cubes]
        found: list[Quantisation] = []
        with suppress(_OutOfTime):
            for dither in dithers:
                if exact or not found:
                    found += self._cheapest([Quantisation(n, dither) for n in self._sizes], by_size, target, exact)
            if self._cubes and not found:
                found += self._cheapest([Quantisation(n, False) for n in self._cubes], by_bits, target, exact)
        return found or sorted(each for each in self._distances if self._limit_ratio(each, target) <= 1)[:1]

    def nearest(self, target: Target) -> Quantisation:
        largest = Quantisation(self._sizes[-1], False)
        return min(self._distances, key=lambda each: self._limit_ratio(each, target), default=largest)

    def _cheapest(
        self, grid: list[Quantisation], expected: list[float], target: Target, exact: bool
    ) -> list[Quantisation]:
        found = search(expected, lambda index: Reading(self._limit_ratio(grid[index], target), 0), exact=exact)
        return [grid[found.step]] if found.stop_reason == "found" else []

    def _limit_ratio(self, quantisation: Quantisation, target: Target) -> float:
        if quantisation.colours < self._sizes[-1]:
            error = self._quantiser.histogram.largest_error(self._quantiser.palette(quantisation.colours))
            if (ratio := error / _MOST_ERROR_A_JND / max(1, target.limit_jnd)) > 1:
                return ratio
        if quantisation not in self._distances:
            if not self._may_probe():
                raise _OutOfTime
            self._distances[quantisation] = self._metric.distance(self._quantiser.quantised(*quantisation))
        distance = self._distances[quantisation]
        return limit_ratio(target, distance.jnd, distance.worst_patch_jnd)
