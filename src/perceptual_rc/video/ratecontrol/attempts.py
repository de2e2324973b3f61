"""The encodes that a chunk's search asks for: of a short part, and of all of it, whose packets are kept."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import av

from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.encoders.packets import Packet, write_packet
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ShotScore
from perceptual_rc.video.ratecontrol.probe import OnWindow, Probe, probe_setting
from perceptual_rc.vision.motion import WindowScore

# Past this share of its frames, an encode that has missed is still finished: its worst window is worth knowing.
_EARLY_SHARE = 0.6
# A shot's JND over its part's. Where the part is mostly its keyframe, the frames predict each other well, and a longer
# run improves that keyframe; elsewhere the shot has worse moments than the part. Fitted to x264 and SVT-AV1 on 26
# shots, none from the sources of `benchmarks/video/cost.py`.
_SHOT_LOG_RATIO, _SHOT_EXPONENT, _LEAST_INTER_SHARE = 0.2, 0.19, 0.02


class EarlyMiss(Exception):
    """An encode was abandoned at a window that missed the limit."""

    def __init__(self, setting: float, limit_ratio: float) -> None:
        self.setting, self.limit_ratio = setting, limit_ratio


class Attempt(NamedTuple):
    probe_result: Probe
    limit_ratio: float
    cap_ratio: float
    size_bytes: int
    reorder_depth: int
    packets: Path


class Attempts(Protocol):
    def of_part(self, part: Clip, setting: float) -> float:
        """The share of the limit that the part's whole shot is expected to use."""

    def of_whole(self, setting: float, may_abandon: bool) -> Attempt:
        """With `may_abandon`, it may raise `EarlyMiss`."""


def shot_over_part(packet_bytes: Sequence[int]) -> float:
    """The expected ratio of their JNDs, from the part's packets."""
    inter_share = 1 - packet_bytes[0] / sum(packet_bytes)
    return float(math.exp(_SHOT_LOG_RATIO) * (inter_share + _LEAST_INTER_SHARE) ** _SHOT_EXPONENT)


class PacketFile:
    """Takes the packets of one attempt."""

    def __init__(self, chunk: Chunk, path: Path) -> None:
        self._chunk, self._path, self._file = chunk, path, path.open("wb")
        self._sizes: list[int] = []
        self._reorder_depth = 0

    def add(self, packet: Packet) -> None:
        write_packet(self._file, packet)
        self._reorder_depth = max(self._reorder_depth, self._chunk.clip.start + len(self._sizes) - packet.frame)
        self._sizes.append(len(packet.data))

    @property
    def share_done(self) -> float:
        return len(self._sizes) / len(self._chunk.clip)

    def finished(self, probe_result: Probe) -> Attempt:
        self._file.close()
        chunk = self._chunk
        over_cap = chunk.cap_ratio(self._sizes)
        ratio = max(map(chunk.limit_ratio, probe_result.shot_scores))
        return Attempt(probe_result, ratio, over_cap, sum(self._sizes), self._reorder_depth, self._path)

    def discard(self) -> None:
        """Unless it has been moved into the store."""
        self._file.close()
        self._path.unlink(missing_ok=True)


class ChunkAttempts:
    """Each is made when it is asked for. `on_packet` may raise to stop the work."""

    def __init__(self, chunk: Chunk, scratch: Callable[[], Path], on_packet: Callable[[], object]) -> None:
        self._chunk, self._scratch, self._on_packet = chunk, scratch, on_packet
        self._part: tuple[Clip, list[av.VideoFrame]] | None = None
        self._files: list[PacketFile] = []

    def of_part(self, part: Clip, setting: float) -> float:
        if self._part is None or self._part[0] is not part:
            self._part = part, list(self._chunk.config.reference_frames(part, self._chunk.threads))
        sizes: list[int] = []
        (score,) = self._probe(
            [part], self._part[1], setting, lambda packet: sizes.append(len(packet.data))
        ).shot_scores
        return self._chunk.limit_ratio(score) * shot_over_part(sizes)

    def of_whole(self, setting: float, may_abandon: bool) -> Attempt:
        chunk, self._part = self._chunk, None
        self._files.append(file := PacketFile(chunk, self._scratch()))

        def on_window(window: WindowScore) -> None:
            limit_ratio = chunk.limit_ratio(ShotScore(window.jnd, window.worst_patch_jnd))
            if may_abandon and limit_ratio > 1 and file.share_done < _EARLY_SHARE:
                raise EarlyMiss(setting, limit_ratio)

        reference = chunk.config.reference_frames(chunk.clip, chunk.threads)
        return file.finished(self._probe(chunk.shots, reference, setting, file.add, chunk.keyframes, on_window))

    def close(self) -> None:
        for file in self._files:
            file.discard()

    def _probe(
        self,
        shots: Sequence[Clip],
        reference: Iterable[av.VideoFrame],
        setting: float,
        keep: Callable[[Packet], object],
        keyframes: Collection[int] = (),
        on_window: OnWindow = lambda window: None,
    ) -> Probe:
        def on_packet(packet: Packet) -> None:
            keep(packet)
            self._on_packet()

        return probe_setting(
            self._chunk.config,
            shots,
            reference,
            setting,
            conditions=self._chunk.target._conditions,
            threads=self._chunk.threads,
            keyframes=keyframes,
            on_packet=on_packet,
            on_window=on_window,
            measures_vmaf=self._chunk.min_vmaf is not None,
        )
