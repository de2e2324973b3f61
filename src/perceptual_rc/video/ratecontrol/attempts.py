"""The encodes that a chunk's search asks for: of a short part, and of all of it, whose packets are kept."""

from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import av

from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.encoders.packets import Packet, write_packet
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.probe import Probe, probe_setting
from perceptual_rc.video.ratecontrol.vbv import vbv_ratio


class Attempt(NamedTuple):
    probe_result: Probe
    limit_ratio: float
    vbv_ratio: float
    size_bytes: int
    reorder_depth: int
    packets: Path


class Attempts(Protocol):
    def of_part(self, part: Clip, setting: float) -> Probe: ...

    def of_whole(self, setting: float) -> Attempt: ...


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

    def finished(self, probe_result: Probe) -> Attempt:
        self._file.close()
        chunk, vbv = self._chunk, self._chunk.config.encoder_config.vbv
        over_cap = vbv_ratio(vbv, self._sizes, chunk.clip.seconds.tolist()) if vbv else 0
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

    def of_part(self, part: Clip, setting: float) -> Probe:
        if self._part is None or self._part[0] is not part:
            self._part = part, list(self._chunk.config.reference_frames(part, self._chunk.threads))
        return self._probe([part], self._part[1], setting, lambda packet: None)

    def of_whole(self, setting: float) -> Attempt:
        chunk, self._part = self._chunk, None
        self._files.append(file := PacketFile(chunk, self._scratch()))
        reference = chunk.config.reference_frames(chunk.clip, chunk.threads)
        return file.finished(self._probe(chunk.shots, reference, setting, file.add, chunk.keyframes))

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
            measures_vmaf=self._chunk.min_vmaf is not None,
        )
