"""Frames of a source and of its copy in pairs, and those that are left over."""

import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from perceptual_rc.base.errors import InputError
from perceptual_rc.base.results import Unmatched
from perceptual_rc.video.align.disk_rows import DiskRows
from perceptual_rc.video.align.offsets import LEAST_DISTANCE, UNRELATED_DISTANCE, Match, OffsetSearch
from perceptual_rc.video.align.signatures import Signatures
from perceptual_rc.video.decode.clip import Clip

_PHASES = 4  # where one video's frames fall between the other's
_ROUNDING_FRAMES = 0.2  # how far a container may move a frame's time
_LEAST_SHARED = 0.2  # of the shorter video


@dataclass(frozen=True, eq=False)
class Pairing:
    """The two arrays rise, and hold each pair's place in its clip."""

    source: Clip
    copy: Clip
    source_frames: np.ndarray
    copy_frames: np.ndarray

    @classmethod
    def by_order(cls, source: Clip, copy: Clip) -> Self:
        return cls(source, copy, np.arange(len(source)), np.arange(len(copy)))

    @classmethod
    def by_content(
        cls, source: Clip, copy: Clip, rows: tuple[DiskRows, DiskRows], keep_alive: Callable[[], object]
    ) -> Self:
        """`rows` holds the signatures of both. Raises `InputError` if the videos have too little in common."""
        source_times, copy_times = ((clip.times - clip.times[0]) * float(source.source.rate) for clip in (source, copy))
        return cls(
            source, copy, *paired(Signatures(source_times, rows[0]), Signatures(copy_times, rows[1]), keep_alive)
        )

    def __len__(self) -> int:
        return len(self.source_frames)

    def __getitem__(self, pairs: slice) -> Self:
        return replace(self, source_frames=self.source_frames[pairs], copy_frames=self.copy_frames[pairs])

    @property
    def drift_seconds(self) -> float:
        """The most that a pair's times differ, beyond those of the first."""
        offsets = self.copy.times[self.copy_frames] - self.source.times[self.source_frames]
        return float(np.abs(offsets - offsets[0]).max())

    @property
    def offset_frames(self) -> int:
        """The frame of the source that the copy's first frame shows, or would show if the source began sooner."""
        lead_seconds = self.copy.times[self.copy_frames[0]] - self.copy.times[0]
        return int(self.source_frames[0]) - int(lead_seconds * float(self.source.source.rate) + _ROUNDING_FRAMES)

    def unmatched(self) -> tuple[Unmatched, ...]:
        return *_left_out("ref", self.source, self.source_frames), *_left_out("dist", self.copy, self.copy_frames)


def paired(source: Signatures, copy: Signatures, keep_alive: Callable[[], object]) -> tuple[np.ndarray, np.ndarray]:
    """A copy at another rate either keeps time, by dropping or repeating frames, or keeps every frame."""
    numbered = [Signatures(np.arange(len(each)), each.rows) for each in (source, copy)]
    clocks = [(numbered[0], numbered[1], 1)]
    shared = min(len(source), len(copy))
    if np.abs(source.times[:shared] - copy.times[:shared]).max() > _ROUNDING_FRAMES:
        is_on_grid = all(np.abs(each.times - each.times.round()).max() < _ROUNDING_FRAMES for each in (source, copy))
        clocks.insert(0, (source, copy, 1 if is_on_grid else _PHASES))
    matches = [(OffsetSearch(phases, keep_alive).match(*pair), pair) for *pair, phases in clocks]
    match, (source, copy) = min(matches, key=lambda each: round(each[0].cost, 2))
    shorter_frames = np.count_nonzero(copy.times <= source.times[-1] + 1)
    if np.count_nonzero(match.distances < UNRELATED_DISTANCE) < _LEAST_SHARED * shorter_frames:
        message = "the videos can't be aligned: they show different pictures, or one is cropped, padded or mirrored"
        raise InputError(message, "unrelated")
    copy_frames = _best_claims(match)
    copy_frames = copy_frames[_longest_rise(match.frames[copy_frames].tolist())]
    return match.frames[copy_frames], copy_frames


def _best_claims(match: Match) -> np.ndarray:
    """Of the copy's frames that show the same frame of the source, the nearest, or one that its neighbours lead to."""
    is_in_step = (np.diff(match.frames) == 1) & (match.frames[:-1] >= 0)
    costs = np.log(match.distances + LEAST_DISTANCE) - np.append(is_in_step, False) - np.append(False, is_in_step)
    ranked = np.argsort(costs, kind="stable")
    frames, firsts = np.unique(match.frames[ranked], return_index=True)
    return np.sort(ranked[firsts[frames >= 0]])


def _longest_rise(values: list[int]) -> list[int]:
    """The places of the longest increasing subsequence."""
    ends: list[int] = []
    earlier = []
    for place, value in enumerate(values):
        length = bisect.bisect_left(ends, value, key=values.__getitem__)
        earlier.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [place]
    places = [ends[-1]]
    while earlier[places[-1]] >= 0:
        places.append(earlier[places[-1]])
    return places[::-1]


def _left_out(video: Literal["ref", "dist"], clip: Clip, matched: np.ndarray) -> Iterator[Unmatched]:
    starts, stops = np.append(0, matched + 1), np.append(matched, len(clip))
    times, seconds = clip.times, clip.seconds
    for start, stop in zip(starts[stops > starts].tolist(), stops[stops > starts].tolist(), strict=True):
        yield Unmatched(
            video=video,
            start_frame=clip.start + start,
            frames=stop - start,
            start_time=float(times[start]),
            end_time=float(times[stop - 1] + seconds[stop - 1]),
        )
