"""Follow the offset in time between two videos, by the Viterbi algorithm.

An offset is added to the time of a frame of the copy, and gives a time in the source. Holding it is free, and changing
it costs, so frames pair by time wherever the pictures give no reason not to: in static stretches, in repeats and in
damage. Long videos are searched as averages first, and then only near the offsets that those give.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perceptual_rc.video.align.disk_rows import DiskRows
from perceptual_rc.video.align.signatures import Signatures

UNRELATED_DISTANCE = 0.5
LEAST_DISTANCE = 1e-5  # pictures that are nearer than this count as the same
_UNRELATED_LOG = np.log(UNRELATED_DISTANCE + LEAST_DISTANCE)

# A pair costs the logarithm of its distance, over that of the best match for the same frame of the copy.
_SLIP_COST = 1.0  # for each frame that the offset moves
_CUT_COST = 8.0  # the most for leaving out frames of the source, however many
_OVERHANG_COST = 0.5  # for a frame before the source starts, or after it ends
_START_COST = 1e-6  # for each frame of the first offset, to break ties

_MOST_CELLS = 1 << 18  # frames times offsets, in a search of all offsets
_AVERAGED_FRAMES = 4
_RADIUS_FRAMES = 32  # around a rough offset
_BLOCK_FRAMES = 64  # which share a range of offsets


class Match(NamedTuple):
    """For each frame of the copy."""

    offsets: np.ndarray
    frames: np.ndarray  # of the source, or -1 outside it
    distances: np.ndarray
    cost: float


class _Step(NamedTuple):
    """What the way back needs to know of one frame."""

    lowest: int  # state
    is_foreign: bool  # like no frame of the source


@dataclass(frozen=True)
class OffsetSearch:
    phases: int  # the offsets that are tried in each frame's time
    keep_alive: Callable[[], object]

    def match(self, source: Signatures, copy: Signatures) -> Match:
        rough, ranges = self._rough_offsets(source, copy), []
        for start in range(0, len(copy), _BLOCK_FRAMES):
            near = rough[max(0, start - _RADIUS_FRAMES) : start + _BLOCK_FRAMES + _RADIUS_FRAMES]
            ranges.append((near.min() - _RADIUS_FRAMES, near.max() + _RADIUS_FRAMES))
        return self._search(source, copy, ranges)

    def _rough_offsets(self, source: Signatures, copy: Signatures) -> np.ndarray:
        if min(len(source), len(copy)) * (source.times[-1] + copy.times[-1]) > _MOST_CELLS:
            coarse = copy.averaged(_AVERAGED_FRAMES)
            offsets = self.match(source.averaged(_AVERAGED_FRAMES), coarse).offsets * _AVERAGED_FRAMES
            times = coarse.times * _AVERAGED_FRAMES
        elif len(copy) <= len(source):
            return self._search_all(source, copy).offsets
        else:  # it is quicker to look for the shorter in the longer
            offsets = -self._search_all(copy, source).offsets
            times = np.maximum.accumulate(source.times - offsets)
        return np.asarray(offsets[_shown_at(times, copy.times).clip(0)])

    def _search_all(self, source: Signatures, copy: Signatures) -> Match:
        return self._search(source, copy, [(-copy.times[-1], source.times[-1])] * -(-len(copy) // _BLOCK_FRAMES))

    def _search(self, source: Signatures, copy: Signatures, ranges: list[tuple[float, float]]) -> Match:
        """A state is an offset, counted in phases. `ranges` holds the lowest and highest offset for each block."""
        steps: list[_Step] = []
        history, cost, totals = DiskRows(np.float32), 0.0, np.zeros(0)
        for start, (low, high) in zip(range(0, len(copy), _BLOCK_FRAMES), ranges, strict=True):
            self.keep_alive()
            states = np.arange(np.floor(low) * self.phases, np.ceil(high) * self.phases + 1, dtype=int)
            times = copy.times[start : start + _BLOCK_FRAMES]
            ends = times[0] + states[0] / self.phases, times[-1] + states[-1] / self.phases + 1
            first, last = _shown_at(source.times, np.array(ends)).clip(0)
            distances = source.distances(copy.rows.read(start, start + len(times)), first, last + 1)
            for time, logs in zip(times, np.log(distances + LEAST_DISTANCE).clip(max=_UNRELATED_LOG), strict=True):
                frames = self._frames_at(source, time + states / self.phases)
                best = logs[frames[frames >= 0] - first].min(initial=_UNRELATED_LOG)
                overhang = min(best + _OVERHANG_COST, _UNRELATED_LOG)
                step = _Step(int(states[0]), bool(best >= _UNRELATED_LOG))
                totals = self._moved(totals, steps[-1], step, len(states)) if steps else _START_COST * np.abs(states)
                totals += np.where(frames >= 0, logs[(frames - first).clip(0)], overhang)
                cost += totals.min()
                totals -= totals.min()
                history.append(totals)
                steps.append(step)
        offsets = self._traced_back(history, steps) / self.phases
        frames = self._frames_at(source, copy.times + offsets)
        return Match(offsets, frames, _pair_distances(source, copy, frames), cost)

    def _frames_at(self, source: Signatures, times: np.ndarray) -> np.ndarray:
        """-1 outside the source. Containers round their times, so a frame may come a little late."""
        times = times + 0.5 / self.phases
        return np.where(times < source.times[-1] + 1, _shown_at(source.times, times), -1)

    def _moved(self, totals: np.ndarray, before: _Step, step: _Step, count: int) -> np.ndarray:
        """For each of `count` states, the least of an earlier total plus its `_move_costs`, in linear time."""
        lowest = min(before.lowest, step.lowest)
        wide = np.full(max(before.lowest + len(totals), step.lowest + count) - lowest, np.inf)
        wide[before.lowest - lowest :][: len(totals)] = totals
        ramp, least = np.arange(len(wide)) * _SLIP_COST / self.phases, np.minimum.accumulate
        slipped = np.minimum(least(wide - ramp) + ramp, least((wide + ramp)[::-1])[::-1] - ramp)
        cut = (wide.min() if step.is_foreign else least(wide)) + _CUT_COST
        return np.asarray(np.minimum(slipped, cut)[step.lowest - lowest :][:count])

    def _move_costs(self, moves: np.ndarray, is_foreign: bool) -> np.ndarray:
        """Going back leaves frames of the copy unmatched. That is cheap only where it has something of its own."""
        slips = np.abs(moves) * _SLIP_COST / self.phases
        return np.asarray(np.where((moves > 0) | is_foreign, np.minimum(slips, _CUT_COST), slips))

    def _traced_back(self, history: DiskRows, steps: list[_Step]) -> np.ndarray:
        path = np.zeros(len(steps), int)
        for number in reversed(range(len(steps))):
            (totals,) = history.read(number, number + 1)
            states = steps[number].lowest + np.arange(len(totals))
            if number + 1 < len(steps):
                totals += self._move_costs(path[number + 1] - states, steps[number + 1].is_foreign)
            path[number] = states[totals.argmin()]
        return path


def _shown_at(starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted(starts, times, "right") - 1)


def _pair_distances(source: Signatures, copy: Signatures, frames: np.ndarray) -> np.ndarray:
    distances = np.full(len(frames), np.inf)
    for number in np.flatnonzero(frames >= 0).tolist():
        frame = frames[number]
        distances[number] = ((source.rows.read(frame, frame + 1) - copy.rows.read(number, number + 1)) ** 2).sum()
    return distances
