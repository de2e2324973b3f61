"""What a video's packets say without being decoded: where its bytes are, and roughly where its shots begin."""

import contextlib
import itertools
from dataclasses import dataclass

import av
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from perceptual_rc.video.decode.clip import SeekPoint, video_stream
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.scan import seek_point
from perceptual_rc.video.decode.shots import CHUNK_SECONDS
from perceptual_rc.video.decode.source import Source, from_first_key

_NEIGHBOURS = 20  # on each side, which is more than half of any pyramid of B-frames
_SPIKE_RATIO = 1.6
_STEP_RATIO, _LEAST_LOG_STEP = 3, 0.05
_LEAST_SHOT_SECONDS = 0.7
_LEAST_GOPS = 3  # fewer equal gaps are chance, unless no gap is longer


@dataclass(frozen=True)
class PacketIndex:
    """Of the packets that are shown, in decoding order. Each is taken for a frame."""

    sizes: np.ndarray
    seek_points: list[SeekPoint]
    seconds: float

    def __len__(self) -> int:
        return len(self.sizes)

    def shot_bounds(self) -> np.ndarray:
        """From 0 to the count of frames, with long shots cut as an encode cuts them."""
        rate, bounds = len(self) / self.seconds, [0]
        for cut in self._cuts():
            if min(cut - bounds[-1], len(self) - cut) >= _LEAST_SHOT_SECONDS * rate:
                bounds.append(cut)
        chunks = [
            np.linspace(start, stop, max(1, round((stop - start) / rate / CHUNK_SECONDS + 0.3)), endpoint=False)
            for start, stop in itertools.pairwise([*bounds, len(self)])
        ]
        return np.unique(np.concatenate([*chunks, [len(self)]]).astype(int))

    def _cuts(self) -> list[int]:
        """Those that are missed lie in busy video, where a keyframe more or less hardly counts."""
        keys = np.array([point.frame for point in self.seek_points], int)
        if len(keys) == len(self):  # without prediction, the size of a frame steps at a cut
            steps = np.abs(np.diff(np.log(self.sizes), prepend=np.log(self.sizes[0])))
            return np.flatnonzero(steps > np.maximum(_STEP_RATIO * _most_around(steps), _LEAST_LOG_STEP)).tolist()
        predicted = self.sizes.copy()
        predicted[keys] = 0
        spikes = np.flatnonzero(predicted > _SPIKE_RATIO * _most_around(predicted))
        gaps = np.diff(keys)
        # An encoder sets a keyframe at a cut, and otherwise after its GOP, which is the gap that most time is spent in.
        gop = np.bincount(gaps, weights=gaps, minlength=1).argmax()
        is_regular = np.abs(gaps - gop) <= 1
        if is_regular.sum() < _LEAST_GOPS and gop < np.diff(keys, append=len(self)).max(initial=0):
            is_regular[:] = False
        return sorted({*spikes.tolist(), *keys[1:][~is_regular].tolist()})


def read_packet_index(source: Source) -> PacketIndex:
    """It ends at any damage, which is for a scan to name."""
    sizes: list[int] = []
    times: list[int | None] = []
    seek_points: list[SeekPoint] = []
    with open_media(source.path) as container:
        stream = video_stream(container, source, 1)
        with contextlib.suppress(av.FFmpegError):
            for number, packet in enumerate(from_first_key(container, stream)):
                if packet.size and not packet.is_discard:
                    if packet.is_keyframe:
                        seek_points.append(seek_point(source, packet, number)._replace(frame=len(sizes)))
                    sizes.append(packet.size)
                    times.append(packet.pts)
    if source.is_interlaced and 0 < 1.5 * source.expected_frames < len(sizes):  # each field has a packet
        sizes = list(map(sum, zip(sizes[::2], sizes[1::2], strict=False)))
        seek_points = [point._replace(frame=point.frame // 2) for point in seek_points if point.frame < 2 * len(sizes)]
    known = [time for time in times if time is not None]
    span = float((max(known) - min(known)) * source.time_base) if 3 * len(known) > len(times) else 0
    return PacketIndex(np.array(sizes, float), seek_points, span or float(max(1, len(sizes)) / source.rate))


def _most_around(values: np.ndarray) -> np.ndarray:
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS), _NEIGHBOURS).max(axis=1)
    return np.asarray(np.maximum(windows[: len(values)], windows[_NEIGHBOURS + 1 :]))
