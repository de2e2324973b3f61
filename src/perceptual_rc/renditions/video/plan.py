"""Give each rung its level, the size that is cheapest for it, and a limit for each chunk."""

import math
from collections.abc import Sequence
from dataclasses import replace

from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.renditions.video.estimate import Estimate, coding_jnd, total_jnd
from perceptual_rc.renditions.video.rung import ChunkPlan, LevelChunk, RungDraft
from perceptual_rc.renditions.video.survey import ChunkSurvey
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk import Chunk

# In levels, below and above the aim. A miss costs an encode, so the first search takes nearly anything.
FIRST_TOLERANCE, CLOSE_TOLERANCE = (0.5, 0.4), (0.25, 0.25)
_LEAST_CODING_SHARE = 0.7  # of the limit: less would cost many bits, and scaling would hide the gain
_AVERAGE_SHARE = 0.8  # of the cap, which binds a chunk's highest segment
_SIZE_DOUBT = 1.05  # a step down in size must promise this much, since a part flatters the smaller size
_FARTHEST_WAY = 1.2  # along the typical curve, from the setting that the survey expects


class Planner:
    def __init__(
        self, chunks: Sequence[Chunk], configs: Sequence[OutputConfig], surveys: Sequence[ChunkSurvey]
    ) -> None:
        self._chunks, self._configs, self._surveys = chunks, configs, surveys
        self._sizes = range(min(map(len, surveys)))
        self._limit_jnd, self._cap = chunks[0].target.limit_jnd, chunks[0].segment_cap
        self.viewers: Viewers = chunks[0].target._viewers

    def top(self, smallest: float = math.inf) -> RungDraft:
        """Each chunk meets the limit, or else comes as near as the size and the bitrate cap let it."""

        def worst_jnd_and_bits(size: int) -> tuple[float, float]:
            jnds = [self._best_jnd(each) for each in self._estimates(size)]
            return max(jnds), self._bits(size, jnds)

        def doubted(size: int) -> list[float]:
            return [each * _SIZE_DOUBT**size for each in worst_jnd_and_bits(size)]

        size = min((size for size in self._sizes if size <= smallest), key=doubted)
        plans = [self._top_plan(*pair, size) for pair in zip(self._chunks, self._estimates(size), strict=True)]
        return RungDraft(size, self.viewers.fractional_level(worst_jnd_and_bits(size)[0]), plans, [None] * len(plans))

    def at_level(
        self, level: float, largest: int, smallest: float = math.inf, tolerance: tuple[float, float] = FIRST_TOLERANCE
    ) -> RungDraft:
        jnd = self.viewers.jnd_at_level(level)
        sharp_enough = [
            size
            for size in self._sizes
            if largest < size <= smallest and all(self._least_jnd(each) <= jnd for each in self._estimates(size))
        ]
        jnds = [jnd] * len(self._chunks)
        size = min([largest, *sharp_enough], key=lambda size: self._bits(size, jnds) * _SIZE_DOUBT**size)
        pairs = zip(self._chunks, self._estimates(size), strict=True)
        plans = [self._level_plan(chunk, estimate, size, level, tolerance) for chunk, estimate in pairs]
        return RungDraft(size, level, plans, [None] * len(plans))

    def moved(self, rung: RungDraft, level: float) -> RungDraft:
        """The worst chunk sets a rung's level, so only that one, and any that would pass it, are searched again."""
        new = self.at_level(level, rung.size, rung.size, CLOSE_TOLERANCE)
        most_jnd, jnds = self.viewers.jnd_at_level(level + CLOSE_TOLERANCE[1]), rung.chunk_jnds
        stays = [jnd <= most_jnd and jnd < max(jnds) for jnd in jnds]
        return replace(
            new,
            plans=[old if stay else plan for stay, old, plan in zip(stays, rung.plans, new.plans, strict=True)],
            results=[result if stay else None for stay, result in zip(stays, rung.results, strict=True)],
            revisions=rung.revisions + 1,
            shortfalls=[result.probe_shortfall for result in rung.found],
        )

    def _estimates(self, size: int) -> list[Estimate]:
        return [survey[size] for survey in self._surveys]

    def _bits(self, size: int, jnds: Sequence[float]) -> float:
        rows = zip(self._chunks, self._estimates(size), jnds, strict=True)
        return sum(chunk.clip.seconds.sum() * estimate.bitrate_for(jnd) for chunk, estimate, jnd in rows)

    def _least_jnd(self, estimate: Estimate) -> float:
        return total_jnd(estimate.scaling_jnd * estimate.patch_excess, _LEAST_CODING_SHARE * self._limit_jnd)

    def _best_jnd(self, estimate: Estimate) -> float:
        jnd = max(self._limit_jnd, self._least_jnd(estimate))
        return max(jnd, estimate.jnd_for(_AVERAGE_SHARE * self._cap.bits_a_second)) if self._cap else jnd

    def _top_plan(self, chunk: Chunk, estimate: Estimate, size: int) -> ChunkPlan:
        """Only the search can tell what the cap allows, so the cap sets its first guess, and not its aim."""
        if (least_jnd := self._least_jnd(estimate)) > self._limit_jnd:
            return self._level_plan(chunk, estimate, size, self.viewers.fractional_level(least_jnd), CLOSE_TOLERANCE)
        config = self._configs[size]
        setting = estimate.setting_for(self._best_jnd(estimate) / estimate.patch_excess, chunk.curve)
        return ChunkPlan(replace(chunk, key=chunk.key_with(config.coded), config=config), setting)

    def _level_plan(
        self, chunk: Chunk, estimate: Estimate, size: int, level: float, tolerance: tuple[float, float]
    ) -> ChunkPlan:
        level = max(level, self.viewers.fractional_level(self._least_jnd(estimate)))
        levels = max(0, level - tolerance[0]), level, level + tolerance[1]
        *_, most_jnd = jnds = [self.viewers.jnd_at_level(each) for each in levels]
        least, aimed, most = (coding_jnd(estimate.scaling_jnd, jnd) for jnd in jnds)
        config, setting = self._configs[size], estimate.setting_for(most_jnd, chunk.curve)
        own = replace(chunk, key=chunk.key_with(config.coded, jnds), config=config)
        level_chunk = LevelChunk(
            **vars(
                replace(own, aimed_ratio=aimed / most, near_enough_ratio=least / most, jnd_slope=estimate.jnd_slope)
            ),
            most_jnd=most_jnd,
            scaling_jnd=estimate.scaling_jnd,
            best_setting=chunk.curve.moved(setting, -_FARTHEST_WAY if config.is_scaled_back else -math.inf),
        )
        return ChunkPlan(level_chunk, setting)
