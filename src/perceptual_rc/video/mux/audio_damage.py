"""Decode audio packets, and keep count of those that are damaged."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np

from perceptual_rc.base.errors import InputError, option_text
from perceptual_rc.video.decode.demux import open_media

_MOST_CUT_SECONDS = 1  # a recording may start and end in the middle of a packet
_MOST_STRAY_SECONDS, _NEIGHBOURING_PACKETS = 0.5, 129


@dataclass
class AudioDamage:
    """What one track has lost so far. Unless damage is tolerated, only its cut ends may be lost."""

    track_name: str
    is_tolerated: bool
    stray_times: Collection[int] = ()  # timestamps that are damaged themselves
    packets: int = 0
    size_bytes: int = 0
    seconds: float = 0
    gap_seconds: float = 0  # that were filled with silence
    overlap_seconds: float = 0  # that were cut
    _has_started: bool = False
    _run_seconds: float = 0  # of the damaged packets since the last sound one
    _broke_at_seconds: float | None = None

    def decoded(self, packet: av.Packet) -> list[av.AudioFrame] | None:
        """None if the packet is damaged."""
        is_marked = self.is_tolerated and (packet.is_corrupt or packet.pts in self.stray_times)
        try:
            frames = None if is_marked else packet.decode()
        except av.FFmpegError:
            frames = None
        if frames is None:
            self._count(packet)
        elif frames:
            if self._broke_at_seconds is not None:
                self.require_tolerated(f"can't be decoded at {self._broke_at_seconds:.2f} s")
            self._has_started, self._run_seconds = True, 0
        return frames

    def require_tolerated(self, fault: str) -> None:
        if not self.is_tolerated:
            remedy = option_text("allow_loss", "damage")
            raise InputError(f"its {self.track_name} {fault}; {remedy} accepts that", "corrupt")

    @property
    def warnings(self) -> list[str]:
        faults = (
            (self.packets, f"lost {self.packets} damaged packet{'s' * (self.packets > 1)}, of {self.seconds:.2f} s"),
            (self.gap_seconds, f"has gaps of {self.gap_seconds:.2f} s in all, which were filled with silence"),
            (self.overlap_seconds, f"overlaps itself by {self.overlap_seconds:.2f} s in all, which were cut"),
        )
        return [f"its {self.track_name} {fault}" for amount, fault in faults if amount]

    def _count(self, packet: av.Packet) -> None:
        at_seconds, seconds = (float((ticks or 0) * packet.time_base) for ticks in (packet.pts, packet.duration))
        self.packets, self.size_bytes = self.packets + 1, self.size_bytes + packet.size
        self.seconds, self._run_seconds = self.seconds + seconds, self._run_seconds + seconds
        if self._has_started and self._broke_at_seconds is None:
            self._broke_at_seconds = at_seconds
        if self._run_seconds > _MOST_CUT_SECONDS:
            self.require_tolerated(f"can't be decoded at {at_seconds:.2f} s")


def stray_audio_times(path: Path) -> dict[int, set[int]]:
    """For each audio track, timestamps that lie far from their neighbours'. One would displace all that follows it."""
    from scipy.ndimage import median_filter  # which leaves a rising series as it is, gaps and all

    with open_media(path) as media:
        times: dict[int, list[int]] = {stream.index: [] for stream in media.streams.audio}
        for packet in media.demux(*media.streams.audio) if times else ():
            if packet.pts is not None:
                times[packet.stream_index].append(packet.pts)
        strays = {}
        for stream in media.streams.audio:
            own = np.array(times[stream.index], np.int64)
            ticks_off = np.abs(own - median_filter(own, _NEIGHBOURING_PACKETS, mode="nearest"))
            strays[stream.index] = set(own[ticks_off * float(stream.time_base or 0) > _MOST_STRAY_SECONDS].tolist())
    return strays
