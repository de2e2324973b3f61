"""Which rungs a ladder has: about one level apart, each saving enough, with no gap too wide for a player."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.renditions.video.options import VideoLadderOptions
from perceptual_rc.renditions.video.plan import CLOSE_TOLERANCE, Planner
from perceptual_rc.renditions.video.rung import RungDraft

_USUAL_LEVELS = 5  # about as many as people tell apart
_MOST_LEVELS = 12  # each takes an encoder's memory, and the last is far past use
_LEAST_STEP_LEVELS, _MOST_STEP_LEVELS = 0.65, 1.55
_LEAST_SAVING = 0.1
_WIDEST_BITRATE_RATIO = 2.5  # as in Apple's own ladder
_MOST_REVISIONS = 2

Search = Callable[[Sequence[RungDraft]], list[RungDraft]]


def lowest_level(top_level: float, shape: VideoLadderOptions) -> float:
    """That a rung may aim at."""
    count = shape.most_rungs or (_USUAL_LEVELS if shape.lowest_level is None else _MOST_LEVELS)
    return min(top_level + min(count, _MOST_LEVELS) - 1, math.inf if shape.lowest_level is None else shape.lowest_level)


def spaced_rungs(planner: Planner, shape: VideoLadderOptions, search: Search) -> list[RungDraft]:
    rungs = [planner.top()]
    if rungs[0].chunks[0].segment_cap:  # the survey can't tell well what the cap allows, and the others hang on that
        rungs = [replace(top, level=level_of(top, planner.viewers)) for top in search(rungs)]
    while rungs[-1].level + 1 <= lowest_level(rungs[0].level, shape) + 1e-6:
        rungs.append(planner.at_level(rungs[-1].level + 1, rungs[-1].size))
    while not all(rung.is_searched for rung in rungs):
        rungs = search(rungs)
        rungs = _enlarged(rungs, planner) if any(map(_can_grow, rungs)) else _respaced(rungs, planner, shape)
    rungs = _that_save(rungs)
    return _that_save(search(_filled(rungs, planner, shape.most_rungs or math.inf)))


def level_of(rung: RungDraft, viewers: Viewers) -> float:
    return viewers.fractional_level(max(rung.chunk_jnds))


def _can_grow(rung: RungDraft) -> bool:
    return rung.is_too_small and rung.size > 0


def _enlarged(rungs: Sequence[RungDraft], planner: Planner) -> list[RungDraft]:
    """The survey sees only a part of each chunk, and another part may be sharper. Sizes never rise down the ladder."""
    enlarged, smallest = list[RungDraft](), math.inf
    for rung in reversed(rungs):
        smallest = min(smallest, rung.size - _can_grow(rung))
        if rung.size > smallest:
            rung = planner.top(smallest) if rung is rungs[0] else planner.at_level(rung.level, int(smallest), smallest)
        enlarged.insert(0, rung)
    return enlarged


def _respaced(rungs: Sequence[RungDraft], planner: Planner, shape: VideoLadderOptions) -> list[RungDraft]:
    """A rung that stays too near the one above it is dropped: even its cheapest setting may look no worse."""
    kept, above = [rungs[0]], level_of(rungs[0], planner.viewers)
    floor = math.inf if shape.lowest_level is None else shape.lowest_level
    for rung in rungs[1:]:
        level = level_of(rung, planner.viewers)
        is_spaced = _LEAST_STEP_LEVELS <= level - above <= _MOST_STEP_LEVELS
        aim = min(above + 1, floor - CLOSE_TOLERANCE[1])
        if is_spaced and level <= floor:
            kept.append(rung)
            above = level
        elif rung.revisions < _MOST_REVISIONS and aim - above >= _LEAST_STEP_LEVELS:
            kept.append(planner.moved(rung, aim))
            above = aim
        elif above + _MOST_STEP_LEVELS < level <= floor:
            kept.append(rung)
            above = level
    return kept


def _that_save(rungs: Sequence[RungDraft]) -> list[RungDraft]:
    kept = [rungs[0]]
    for rung in rungs[1:]:
        if rung.size_bytes <= (1 - _LEAST_SAVING) * kept[-1].size_bytes:
            kept.append(rung)
    return kept


def _filled(rungs: Sequence[RungDraft], planner: Planner, most_rungs: float) -> list[RungDraft]:
    """Bytes go as a power of the distance, so fillers divide a gap into equal ratios of that."""
    filled, viewers, room = [rungs[0]], planner.viewers, most_rungs - len(rungs)
    for upper, lower in itertools.pairwise(rungs):
        steps = math.log(upper.size_bytes / lower.size_bytes, _WIDEST_BITRATE_RATIO)
        count = int(min(math.ceil(steps) - 1, room))
        least_jnd, most_jnd = max(*upper.chunk_jnds, 1e-3), max(lower.chunk_jnds)
        for step in range(1, count + 1):
            level = viewers.fractional_level(least_jnd * (most_jnd / least_jnd) ** (step / (count + 1)))
            slack = (level_of(lower, viewers) - level_of(upper, viewers)) / (count + 1) / 3
            filler = planner.at_level(level, filled[-1].size, lower.size, (slack, slack))
            filled.append(replace(filler, is_filler=True))
        filled.append(lower)
        room -= count
    return filled
