"""Decode a source once, to prove that it is whole and to index its frames."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import cast

import av
import numpy as np

from perceptual_rc.base.bounds import check_frames
from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.base.events import Listener, Meter
from perceptual_rc.video.media import open_media
from perceptual_rc.video.reel import FRAME, Entry, Reel, Thumbnailer, fingerprint, video_stream
from perceptual_rc.video.source import Source, from_first_key

_BLOCK_SAMPLES = 8  # a side, in the thumbnail
_MOST_BACKWARD_SECONDS = 0.5
_ENCODERS_RATES = (1, 240)


@dataclass(frozen=True)
class Scan:
    reel: Reel
    checksum: str  # of the video's packets
    warnings: tuple[str, ...]


def scan(source: Source, threads: int, progress: Listener) -> Scan:
    """The reel's source has the frame rate and the interlacing of all frames, not only of the first."""
    measure, checksum = Measurer(), _Checksum()
    stamps: list[tuple[int | None, int]] = []
    measures: list[tuple[int, float, float]] = []
    entries: list[Entry] = []
    is_interlaced, meter = False, Meter(progress, source.expected_frames)
    for number, frame in enumerate(_all_frames(source, threads, checksum)):
        check_frames(number + 1)
        require_same_layout(source, frame, number)
        measures.append(measure(frame))
        stamps.append((frame.dts if frame.pts is None else frame.pts, frame.duration or 0))
        if frame.opaque is not None:
            entries.append(cast(Entry, frame.opaque)._replace(frame=number))
        is_interlaced = is_interlaced or frame.interlaced_frame
        meter.report(f"reading frame {number + 1}", number + 1)

    pts, ticks, moved = _timed(stamps, source)
    records = np.array([(*time, *measured) for *time, measured in zip(pts, ticks, measures, strict=True)], FRAME)
    source = replace(source, is_interlaced=is_interlaced, rate=_usual_rate(source, ticks))
    warnings = [f"{moved} frames had times out of order, and were moved after the frame before"] if moved else []
    return Scan(Reel(source, 0, records, entries), checksum.text(), tuple(warnings))


class Measurer:
    """Each frame's fingerprint, its change from the one before, and its detail."""

    def __init__(self) -> None:
        self._thumbnail = Thumbnailer()
        self._previous: np.ndarray | None = None

    def __call__(self, frame: av.VideoFrame) -> tuple[int, float, float]:
        samples = self._thumbnail(frame)
        blocks = _block_means(samples)
        change = np.abs(blocks - (blocks if self._previous is None else self._previous)).mean()
        detail = np.abs(np.subtract(samples[::2, 1:], samples[::2, :-1], dtype=np.int16)).mean()
        self._previous = blocks
        return fingerprint(samples), change, detail


class _Checksum:
    def __init__(self) -> None:
        self._crc = self._bytes = 0

    def add(self, packet: av.Packet) -> None:
        self._crc, self._bytes = zlib.crc32(packet, self._crc), self._bytes + packet.size

    def text(self) -> str:
        return f"{self._bytes}-{self._crc:08x}"


def _all_frames(source: Source, threads: int, checksum: _Checksum) -> Iterator[av.VideoFrame]:
    count = 0
    with open_media(source.path) as container:
        stream = video_stream(container, source, threads)
        stream.codec_context.options = {"err_detect": "crccheck+explode"}
        try:
            for number, packet in enumerate(from_first_key(container, stream)):
                if packet.is_corrupt:
                    raise _damaged(count)
                if packet.size:
                    checksum.add(packet)
                if packet.is_keyframe:
                    packet.opaque = Entry(0, number, None if source.container in ("avi", "mpeg") else packet.pts)
                for frame in packet.decode():
                    if frame.is_corrupt:
                        raise _damaged(count)
                    yield frame
                    count += 1
        except av.FFmpegError as error:
            raise _damaged(count) from error


def _damaged(frames: int) -> InputError:
    return InputError(f"the video is damaged or cut short after {frames} frames", "corrupt")


def require_same_layout(source: Source, frame: av.VideoFrame, number: int) -> None:
    first, now = (*source.layout.size, source.layout.pix_fmt), (frame.width, frame.height, frame.format.name)
    if now != first:
        message = "its frames change from {}×{} {} to {}×{} {}".format(*first, *now)
        raise SkippedError(f"{message} at frame {number}", "changing-frames")


def _block_means(samples: np.ndarray) -> np.ndarray:
    rows = samples.reshape(-1, _BLOCK_SAMPLES, samples.shape[1]).sum(axis=1, dtype=np.uint16)
    return np.asarray(rows.reshape(len(rows), -1, _BLOCK_SAMPLES).sum(axis=2) / _BLOCK_SAMPLES**2)


def _timed(stamps: list[tuple[int | None, int]], source: Source) -> tuple[list[int], list[int], int]:
    """Each frame's start and length, and how many were moved. One with no time follows the frame before."""
    pts: list[int] = []
    moved, usual_ticks = 0, max(1, round(1 / (source.rate * source.time_base)))
    end = 0
    for number, (stamp, ticks) in enumerate(stamps):
        start = end if stamp is None else stamp
        if pts and start <= pts[-1]:
            if (pts[-1] - start) * source.time_base > _MOST_BACKWARD_SECONDS:
                raise SkippedError(f"its clock jumps back at frame {number}, as in joined recordings", "clock-jump")
            start, moved = pts[-1] + 1, moved + 1
        pts.append(start)
        end = start + (ticks if ticks > 0 else usual_ticks)
    return pts, np.diff([*pts, end]).tolist(), moved


def _usual_rate(source: Source, ticks: list[int]) -> Fraction:
    """The declared rate, unless most frames disagree with it."""
    measured = 1 / (int(np.median(ticks)) * source.time_base)
    rate = source.rate if abs(source.rate / measured - 1) < 0.05 else measured.limit_denominator(1001)
    return min(max(rate, Fraction(_ENCODERS_RATES[0])), Fraction(_ENCODERS_RATES[1]))
