"""The fewest colours that meet the limit. The packing is lossless, so no file is made until they are known."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from perceptual_rc.image.formats import Step
from perceptual_rc.image.palette import MOST_COLOURS, Quantiser
from perceptual_rc.image.picture import Picture
from perceptual_rc.search import Reading, search

_USUAL_COLOURS, _LOG_RATIO_A_LOG_COLOUR = 64, 0.8
_USUAL_BITS, _LOG_RATIO_A_BIT = 5.5, 0.9


class Quantised(NamedTuple):
    colours: int
    dither: bool
    limit_ratio: float


def fewest_colours(
    quantiser: Quantiser,
    steps: Sequence[Step],
    dithers: Sequence[bool],
    limit_ratio_of: Callable[[Picture], float],
    exact: bool,
) -> list[Quantised]:
    """Those that are worth packing: the passes, or else the nearest miss.

    Dither costs more bytes than further colours do, and so does going without a palette. Each is tried only where
    what is cheaper misses, or for `exact`.
    """

    def cheapest(counts: list[int], expected: list[float], dither: bool) -> Quantised:
        ratios = {}

        def probe(index: int) -> Reading:
            ratios[index] = limit_ratio_of(quantiser.quantised(counts[index], dither))
            return Reading(ratios[index], 0)

        index = search(expected, probe, exact=exact).step
        return Quantised(counts[index], dither, ratios[index])

    own = len(quantiser.histogram.colours)
    sizes = sorted({min(int(step.setting), own) for step in steps if step.setting <= MOST_COLOURS})
    cubes = [int(step.setting) for step in steps if step.setting > MOST_COLOURS]
    usual = min(_USUAL_COLOURS, own / 2)
    found: list[Quantised] = []
    for dither in dithers:
        if exact or all(each.limit_ratio > 1 for each in found):
            found.append(cheapest(sizes, [_LOG_RATIO_A_LOG_COLOUR * math.log(usual / size) for size in sizes], dither))
    if cubes and all(each.limit_ratio > 1 for each in found):
        found.append(cheapest(cubes, [_LOG_RATIO_A_BIT * (_USUAL_BITS - math.log(cube, 8)) for cube in cubes], False))
    return [each for each in found if each.limit_ratio <= 1] or [min(found, key=lambda each: each.limit_ratio)]
