"""A rung while it is being made: what each of its chunks aims at, and what was found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from perceptual_rc.renditions.video.estimate import coding_jnd
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult, ShotScore


@dataclass(frozen=True, kw_only=True)
class LevelChunk(Chunk):
    """It is held to a distance of its own, and not to the target. Levels count windows, so patches have no rule."""

    most_jnd: float
    scaling_jnd: float
    best_setting: float  # past which a size is too small, however many bits it gets

    @property
    def grid(self) -> Sequence[float]:
        whole = super().grid
        return whole[: 1 + min(range(1, len(whole)), key=lambda step: abs(whole[step] - self.best_setting))]

    def limit_ratio(self, score: ShotScore) -> float:
        """Of the part that a setting can change."""
        return coding_jnd(self.scaling_jnd, score.jnd) / coding_jnd(self.scaling_jnd, self.most_jnd)


class ChunkPlan(NamedTuple):
    chunk: Chunk
    by_parts: float  # the setting at which the survey expects its limit


@dataclass(frozen=True)
class RungDraft:
    """A chunk that has no result is still to be searched."""

    size: int  # its place among the sizes
    level: float  # that it aims at
    plans: Sequence[ChunkPlan]
    results: Sequence[ChunkResult | None]
    is_filler: bool = False
    revisions: int = 0
    shortfalls: Sequence[float | None] = field(default=())  # that an earlier search of each chunk found

    @property
    def chunks(self) -> list[Chunk]:
        return [plan.chunk for plan in self.plans]

    @property
    def found(self) -> list[ChunkResult]:
        return [result for result in self.results if result]

    @property
    def is_searched(self) -> bool:
        return all(self.results)

    @property
    def chunk_jnds(self) -> list[float]:
        return [max(score.jnd for score in result.scores) for result in self.found]

    @property
    def size_bytes(self) -> int:
        return sum(result.size_bytes for result in self.found)

    @property
    def is_too_small(self) -> bool:
        """Did some chunk miss its limit, and not for the bitrate cap?"""
        return any(result.stop_reason in ("plateau", "exhausted") and not result.is_capped for result in self.found)
