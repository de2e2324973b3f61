"""Find one chunk's setting: guess on the hardest part, then encode all of it until what was written passes."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perceptual_rc.base.errors import LimitError
from perceptual_rc.search import Reading, StopReason, search
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.shots import hardest_part
from perceptual_rc.video.ratecontrol.attempts import Attempt, Attempts, ChunkAttempts, EarlyMiss
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult, ChunkStore

_PART_SECONDS, _PART_FRAMES = 0.5, (8, 30)
_LEAST_PARTS_A_SHOT = 3
_MOST_PART_PROBES = 4
_TRUSTED_LOG_RATIO = 0.35  # how far a probe is carried along the typical curve
_MOST_EARLY_MISSES = 2
_WORST_OVER_FIRST_MISS = 1.06  # the first window that misses is seldom the worst
_LOG_SIZE_A_LOG_JND = 1.0
_VBV_LIMITED_RATIO = 0.6  # an encoder that holds the cap itself stays well under it
_STRIDE_LOG_JND, _CLEARLY_WORSE = 0.54, 1.2


class StartingGuess(NamedTuple):
    """What the chunks before have taught."""

    setting: float
    probe_shortfall: float


class _OutOfTime(Exception):
    pass


def search_chunk(
    chunk: Chunk, hint: StartingGuess, store: ChunkStore, on_packet: Callable[[], object] | None = None
) -> ChunkResult:
    """Safe to run twice. `on_packet` may raise to stop the work."""
    with contextlib.closing(ChunkAttempts(chunk, store.scratch, on_packet or (lambda: None))) as attempts:
        return ChunkSearch(chunk, attempts, store).search_chunk(hint)


def part_to_probe(shot: Clip) -> Clip:
    """Its hardest half second, or all of it."""
    frames = int(np.clip(round(_PART_SECONDS * shot.source.rate), *_PART_FRAMES))
    return hardest_part(shot, frames) if len(shot) > frames else shot


class ChunkSearch:
    """The same attempts always lead it to the same next one."""

    def __init__(self, chunk: Chunk, encodes: Attempts, store: ChunkStore) -> None:
        self._chunk, self._encodes, self._store = chunk, encodes, store
        self._grid, self._curve = np.array(chunk.grid), chunk.local_curve
        self._attempts: dict[int, Attempt] = {}
        self._part_probes = self._early_misses = 0

    def search_chunk(self, hint: StartingGuess) -> ChunkResult:
        return self.search_from(self._probe_parts(hint) if self._chunk.deadline.seconds_left > 0 else None, hint)

    def search_from(self, by_parts: float | None, hint: StartingGuess) -> ChunkResult:
        """`by_parts` is the setting at which the limit is met, to judge by the hardest part."""
        guess = hint.setting if by_parts is None else self._curve.moved(by_parts, -hint.probe_shortfall)
        step, stop_reason = self._search_past_early_misses(guess)
        first_step, first = next(iter(self._attempts.items()))
        by_whole = self._ideal_setting(self._grid[first_step], first.limit_ratio)
        is_capped = stop_reason == "over-budget" or self._attempts[step].cap_ratio > 1
        step = self._highest_under_cap(step) if is_capped else step
        if not self._chunk.segment_cap:
            is_capped = is_capped or self._attempts[step].cap_ratio > _VBV_LIMITED_RATIO
        if is_capped and self._attempts[step].limit_ratio > 1 and stop_reason != "out-of-time":
            step = self._best_under_cap()
        chosen = self._attempts[step]
        chunk_result = ChunkResult(
            setting=float(self._grid[step]),
            scores=chosen.probe_result.shot_scores,
            stop_reason=stop_reason,
            is_capped=is_capped,
            probes=self._part_probes + self._early_misses + len(self._attempts),
            size_bytes=chosen.size_bytes,
            headers=chosen.probe_result.headers.hex(),
            reorder_depth=chosen.reorder_depth,
            ideal_setting=self._ideal_setting(self._grid[step], chosen.limit_ratio),
            probe_shortfall=None if by_parts is None else float(self._curve.at(by_parts) - self._curve.at(by_whole)),
        )
        self._store.save(self._chunk.key, chunk_result, chosen.packets)
        return chunk_result

    def _probe_parts(self, hint: StartingGuess) -> float | None:
        """The setting for the hardest shot, to judge by its hardest part. Short shots aren't worth it."""
        pairs = ((shot, part_to_probe(shot)) for shot in self._chunk.shots)
        parts = [part for shot, part in pairs if len(shot) >= _LEAST_PARTS_A_SHOT * len(part)]
        found: list[float] = []
        for part in parts:
            found.append(self._probe_part(part, found[0] if found else hint.setting, is_bound=bool(found)))
            found.sort(key=lambda setting: float(self._curve.at(setting)))  # the highest quality first
        return found[0] if found else None

    def _probe_part(self, part: Clip, start: float, is_bound: bool) -> float:
        """With `is_bound`, an answer cheaper than `start` is of no use."""
        ideal = start
        for _ in range(_MOST_PART_PROBES):
            setting = float(self._grid[np.abs(self._grid - ideal).argmin()])
            ideal = self._ideal_setting(setting, self._encodes.of_part(part, setting))
            self._part_probes += 1
            is_near = abs(self._curve.at(ideal) - self._curve.at(setting)) < _TRUSTED_LOG_RATIO
            if is_near or (is_bound and self._curve.at(ideal) > self._curve.at(start)):
                break
        return ideal

    def _search_past_early_misses(self, guess: float) -> tuple[int, StopReason]:
        while True:
            try:
                return self._search(guess)
            except EarlyMiss as miss:
                self._early_misses += 1
                guess = self._ideal_setting(miss.setting, miss.limit_ratio * _WORST_OVER_FIRST_MISS)

    def _search(self, guess: float) -> tuple[int, StopReason]:
        def probe(step: int) -> Reading:
            if self._attempts and self._chunk.deadline.seconds_left <= 0:
                raise _OutOfTime
            # An abandoned encode gives only a better guess, which is of use only at the start, and below the best.
            is_guess = not self._attempts and step < len(self._grid) - 1
            attempt = self._attempt(step, may_abandon=is_guess and self._early_misses < _MOST_EARLY_MISSES)
            return Reading(attempt.limit_ratio, attempt.cap_ratio)

        expected = (self._curve.at(self._grid) - self._curve.at(guess)).tolist()
        try:
            found = search(
                expected,
                probe,
                exact=self._chunk.exact,
                size_budget=1,
                aim=self._chunk.aimed_ratio,
                near_enough=self._chunk.near_enough_ratio,
            )
        except _OutOfTime:
            step = min(self._attempts, key=lambda step: (max(1, self._attempts[step].limit_ratio), step))
            return step, "found" if self._attempts[step].limit_ratio <= 1 else "out-of-time"
        return found.step, found.stop_reason

    def _highest_under_cap(self, known: int) -> int:
        """The same search, backwards along the grid, with the cap for its limit."""
        steps = range(known, -1, -1)
        growth = (self._curve.at(self._grid[known]) - self._curve.at(self._grid[steps])) * _LOG_SIZE_A_LOG_JND
        expected = (math.log(self._attempts[known].cap_ratio) + growth).tolist()
        found = search(expected, lambda at: Reading(self._attempt(steps[at]).cap_ratio, 0), aim=0.97, near_enough=0.9)
        if found.stop_reason != "found":
            message = f"no setting holds the bitrate cap in the shot at {self._chunk.clip.times[0]:.2f} s"
            raise LimitError(message, "bitrate-cap-not-met")
        return steps[found.step]

    def _best_under_cap(self) -> int:
        """An encoder that must choke a high quality to hold the cap does worse than at a quality that nearly fits.

        So the best lies where the cap starts to bind: go down in quality until it does not, and then look between.
        """

        def best() -> int:
            held = (step for step, attempt in self._attempts.items() if attempt.cap_ratio <= 1)
            return min(held, key=lambda step: self._attempts[step].limit_ratio)

        def moved(step: int, log_jnd_change: float) -> int:
            return int(np.abs(self._grid - self._curve.moved(self._grid[step], log_jnd_change)).argmin())

        config, target = self._chunk.config, self._chunk.target
        if self._chunk.segment_cap or not config.encoder.holds_vbv(config.encoder_config):
            return best()
        usual = self._chunk.curve.setting_for(target.limit_jnd, config.ppd(target.viewing))
        step = int(np.abs(self._grid - usual).argmin())
        while self._chunk.deadline.seconds_left > 0:
            is_vbv_limited = self._attempt(step).cap_ratio > _VBV_LIMITED_RATIO
            is_worse = self._attempts[step].limit_ratio > _CLEARLY_WORSE * self._attempts[best()].limit_ratio
            if step == 0 or is_worse or not is_vbv_limited:
                for change in (-_STRIDE_LOG_JND / 2, _STRIDE_LOG_JND / 2):
                    self._attempt(moved(best(), change))
                break
            step = min(step - 1, moved(step, _STRIDE_LOG_JND))
        return best()

    def _attempt(self, step: int, may_abandon: bool = False) -> Attempt:
        if step not in self._attempts:
            self._attempts[step] = self._encodes.of_whole(float(self._grid[step]), may_abandon)
        return self._attempts[step]

    def _ideal_setting(self, setting: float, ratio_there: float) -> float:
        """Where the typical curve through a measurement meets the limit."""
        return self._curve.moved(setting, -math.log(max(ratio_there, 0.05)))
