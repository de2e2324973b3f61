"""A few short parts that stand for a whole video. Only they are decoded."""

import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np

from perceptual_rc.base.progress import ignore
from perceptual_rc.video.decode.clip import Clip, MemoryClip, SeekPoint, decoded_frames
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.packet_index import PacketIndex
from perceptual_rc.video.decode.scan import FrameIndex
from perceptual_rc.video.decode.shots import shots
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.decode.user_filter import filtered_frames

# An encoder spends less on the frames before a shot's end, as far as it looks ahead, and they are the shot's worst.
# A sample this long has both: an end that decides the setting, and first frames that cost what most of a shot's do.
SAMPLE_FRAMES, TYPICAL_FRAMES = 48, 16
_SAMPLED_SHARE = 0.05
_ENOUGH_SAMPLES, _MOST_SAMPLES = 6, 48
_MOST_RATIO = 3
_CHANGES_LENGTH = re.compile(r"\b(trim|select|loop|reverse|tpad|mpdecimate)\b")


@dataclass(frozen=True, kw_only=True)
class Sample(ABC):
    """Part of a shot. Its frames are counted as they come out of any filter."""

    shot_frames: float
    shot_seconds: float
    weight: float  # how many such shots it stands for
    relative_bitrate: float = 1  # the source's in the shot, over that in the sample's typical frames

    @abstractmethod
    def read(self, threads: int) -> Clip: ...


@dataclass(frozen=True, kw_only=True)
class _ScannedSample(Sample):
    clip: Clip

    def read(self, threads: int) -> Clip:
        return self.clip


@dataclass(frozen=True, kw_only=True)
class _SoughtSample(Sample):
    source: Source
    seek_point: SeekPoint | None
    start: int  # this and `count` are of the decoder's frames
    count: int

    def read(self, threads: int) -> Clip:
        index, held = FrameIndex(self.source, ignore, "sampling"), dict[int, av.VideoFrame]()
        for number, frame in enumerate(filtered_frames(self.source, self._timed(self._decoded(threads))), self.start):
            index.add(frame)
            held[number] = frame
        if not held:
            raise UnreadableSample
        return MemoryClip(self.source, self.start, index.finish()[1], (), held)

    def _decoded(self, threads: int) -> Iterator[av.VideoFrame]:
        skipped = self.start - (self.seek_point.frame if self.seek_point else 0)
        with open_media(self.source.path) as container:
            frames = decoded_frames(container, self.source.decoded, self.seek_point, threads)
            yield from itertools.islice(frames, skipped, skipped + self.count)

    def _timed(self, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        """A raw stream has no times, and those of AVI may be out of order."""
        decoded = self.source.decoded
        for number, frame in enumerate(frames, self.start):
            if frame.pts is None or decoded.container == "avi":
                frame.pts = number * max(1, round(1 / (decoded.rate * decoded.time_base)))
            yield frame


class UnreadableSample(Exception):
    """Seeking gave no frames. A scan will find them, or name the damage."""


def can_seek_samples(source: Source, index: PacketIndex) -> bool:
    """A short video is as quickly scanned, and only a scan tells how much of a video some filters leave."""
    return len(index) > 2 * SAMPLE_FRAMES and not _CHANGES_LENGTH.search(source.filter_graph or "")


def with_measured_rate(source: Source, index: PacketIndex) -> Source:
    """A video of variable rate may declare one that no encoder takes."""
    rate = Fraction(min(max(len(index) / index.seconds, 1), 240)).limit_denominator(1001)
    return source if source.filter_graph or 1 / 2 < source.rate / rate < 2 else replace(source, rate=rate)


def sought_samples(source: Source, index: PacketIndex) -> list[Sample]:
    """A shot's chance to be sampled is its share of the source's bytes, since it will have a like share of ours."""
    bounds, frames_a_packet = index.shot_bounds(), float(source.rate / source.decoded.rate)
    predicted = index.sizes.copy()
    if len(index.seek_points) < len(index) / 2:
        predicted[[point.frame for point in index.seek_points]] = np.nan
    samples: list[Sample] = []
    for shot, place, weight in _picks(np.add.reduceat(index.sizes, bounds[:-1]), len(index) * frames_a_packet):
        first, stop = map(int, bounds[shot : shot + 2])
        count = min(math.ceil(SAMPLE_FRAMES / frames_a_packet), stop - first)
        start = first + round(place * (stop - first - count))
        typical = predicted[start + 1 : start + 1 + math.ceil(TYPICAL_FRAMES / frames_a_packet)]
        relative_bitrate = _mean(predicted[first + 1 : stop]) / _mean(typical)
        seek_point = max((point for point in index.seek_points if 0 < point.frame <= start), default=None)
        samples.append(
            _SoughtSample(
                shot_frames=(stop - first) * frames_a_packet,
                shot_seconds=(stop - first) * index.seconds / len(index),
                weight=weight,
                relative_bitrate=float(np.clip(relative_bitrate, 1 / _MOST_RATIO, _MOST_RATIO)),
                source=source,
                seek_point=seek_point,
                start=start,
                count=count,
            )
        )
    return samples


def scanned_samples(clip: Clip) -> list[Sample]:
    """Of a short clip, every shot whole."""
    parts, is_short = shots(clip), len(clip) <= 2 * SAMPLE_FRAMES
    picks = [(shot, 0.0, 1.0) for shot in range(len(parts))] if is_short else _picks(list(map(len, parts)), len(clip))
    samples: list[Sample] = []
    for number, place, weight in picks:
        shot = parts[number]
        count = len(shot) if is_short else min(SAMPLE_FRAMES, len(shot))
        start = shot.start + round(place * (len(shot) - count))
        part = shot.between(start, start + count)
        samples.append(_ScannedSample(shot_frames=len(shot), shot_seconds=shot.seconds.sum(), weight=weight, clip=part))
    return samples


def _picks(sizes: Sequence[float] | np.ndarray, frames: float) -> list[tuple[int, float, float]]:
    """Shots at even steps through their sizes, each with a place in it from 0 to 1, and a weight.

    They are in an order in which the first few are spread over the video too.
    """
    few = min(_ENOUGH_SAMPLES, frames // (2 * SAMPLE_FRAMES))
    count = int(np.clip(max(few, round(_SAMPLED_SHARE * frames / SAMPLE_FRAMES)), 1, _MOST_SAMPLES))
    ends = np.cumsum(sizes)
    picks = []
    for step in sorted(range(count), key=lambda step: f"{(step + count // 2) % count:08b}"[::-1]):
        at = (step + 0.5) * ends[-1] / count
        shot = int(np.searchsorted(ends, at))
        picks.append((shot, float(1 - (ends[shot] - at) / sizes[shot]), float(ends[-1] / count / sizes[shot])))
    return picks


def _mean(sizes: np.ndarray) -> float:
    known = sizes[~np.isnan(sizes)]
    return float(known.mean()) if len(known) else 1
