"""The fewest colours that meet the limit. The packing is lossless, so no file is made until they are known."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.image.formats import Step
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.palette import MOST_COLOURS, PALETTE_OPTIONS, Quantiser
from perceptual_rc.image.picture import Picture
from perceptual_rc.search import Reading, search
from perceptual_rc.vision.analysis import Distance

_USUAL_COLOURS, _LOG_RATIO_A_LOG_COLOUR = 64, 0.8
_USUAL_BITS, _LOG_RATIO_A_BIT = 5.5, 0.9
# The model hardly sees a small yellow icon turn white, so a palette grows until no colour or fill moves further.
_MOST_ERROR_A_JND, _MOST_FILL_ERROR_A_JND = 40, 4


class Quantisation(NamedTuple):
    colours: int
    dither: bool = False
    favour_photos: bool = False

    @property
    def step(self) -> Step:
        return Step(self.colours, {"dither": self.dither, "favour_photos": self.favour_photos})


class _OutOfTime(Exception):
    pass


class PaletteSearch:
    """No quantisation is measured twice. `may_probe` is asked before each."""

    def __init__(
        self, picture: Picture, metric: ImageMetric, steps: Sequence[Step], may_probe: Callable[[], bool]
    ) -> None:
        self._metric, self._may_probe = metric, may_probe
        self._quantisers = {favour_photos: Quantiser(picture, favour_photos) for favour_photos in (False, True)}
        counts = [int(step.setting) for step in steps if not step.lossless]
        own = len(self._quantisers[False].histogram.colours)
        self._sizes = sorted({min(count, own) for count in counts if count <= MOST_COLOURS})
        self._cubes = [count for count in counts if MOST_COLOURS < count < (picture.peak + 1) ** 3]
        self._usual = min(_USUAL_COLOURS, own / 2)
        self._distances: dict[Quantisation, Distance] = {}

    def passing(self, target: Target, given: Mapping[str, Any], exact: bool) -> list[Quantisation]:
        """Dither costs more bytes than further colours do, and so does going without a palette.

        So each is tried only where what is cheaper misses, though `exact` tries every kind of palette. `given` may
        fix any of `PALETTE_OPTIONS`.
        """
        fixed = {key: given[key] for key in PALETTE_OPTIONS if key in given}
        kinds = [Quantisation(0, **kind | fixed) for kind in ({}, {"dither": True}, {"favour_photos": True})]
        by_size = [_LOG_RATIO_A_LOG_COLOUR * math.log(self._usual / size) for size in self._sizes]
        by_bits = [_LOG_RATIO_A_BIT * (_USUAL_BITS - math.log(cube, 8)) for cube in self._cubes]
        found: list[Quantisation] = []
        with suppress(_OutOfTime):
            for kind in dict.fromkeys(kinds):
                if exact or not found:
                    found += self._cheapest([kind._replace(colours=n) for n in self._sizes], by_size, target, exact)
            if self._cubes and not found:
                found += self._cheapest([Quantisation(n) for n in self._cubes], by_bits, target, exact)
        return found or sorted(each for each in self._distances if self._limit_ratio(each, target) <= 1)[:1]

    def nearest(self, target: Target) -> Quantisation:
        largest = Quantisation(self._sizes[-1])
        return min(self._distances, key=lambda each: self._limit_ratio(each, target), default=largest)

    def _cheapest(
        self, grid: list[Quantisation], expected: list[float], target: Target, exact: bool
    ) -> list[Quantisation]:
        found = search(expected, lambda index: Reading(self._limit_ratio(grid[index], target), 0), exact=exact)
        return [grid[found.step]] if found.stop_reason == "found" else []

    def _limit_ratio(self, quantisation: Quantisation, target: Target) -> float:
        colours, dither, favour_photos = quantisation
        quantiser = self._quantisers[favour_photos]
        if colours < self._sizes[-1]:
            error, fill_error = quantiser.largest_errors(colours)
            jnd = max(error / _MOST_ERROR_A_JND, fill_error / _MOST_FILL_ERROR_A_JND)
            if (ratio := jnd / max(1, target.limit_jnd)) > 1:
                return ratio
        if quantisation not in self._distances:
            if not self._may_probe():
                raise _OutOfTime
            self._distances[quantisation] = self._metric.distance(quantiser.quantised(colours, dither))
        distance = self._distances[quantisation]
        return limit_ratio(target, distance.jnd, distance.worst_patch_jnd)
