"""One description of a video file's tracks, from every packet. It is made of the source, and again of the output."""

import math
from dataclasses import dataclass, field

import av
from av.stream import Disposition, Stream

from perceptual_rc.base.errors import InputError
from perceptual_rc.base.files import StrPath
from perceptual_rc.video.decode.demux import open_media


@dataclass
class TrackInfo:
    """Counts and times are of the packets that are shown, and leave out those that an edit list hides."""

    index: int
    id: int  # the container's own
    kind: str  # FFmpeg's type of stream, except that cover art is an attachment
    codec: str | None
    language: str | None
    indexed_packets: int  # as the container's index has them, before any is read
    declared_packets: int
    packets: int = 0
    has_cut_start: bool = False  # its first packet is the end of an audio frame, which is not copied
    hidden_packets: int = 0
    size_bytes: int = 0
    start_seconds: float = math.inf
    end_seconds: float = -math.inf
    longest_gap_seconds: float = 0

    @property
    def name(self) -> str:
        return " ".join(filter(None, [self.codec, self.kind, f"track {self.index}"]))

    @property
    def all_packets(self) -> int:
        return self.packets + self.hidden_packets

    @property
    def seconds(self) -> float:
        return max(0, self.end_seconds - self.start_seconds)

    def add(self, packet: av.Packet) -> None:
        if packet.is_discard:
            self.hidden_packets += 1
            return
        self.packets, self.size_bytes = self.packets + 1, self.size_bytes + packet.size
        if (stamp := packet.dts if packet.pts is None else packet.pts) is None:
            return
        start, length = (ticks * float(packet.time_base) for ticks in (stamp, packet.duration or 0))
        gap = start - self.end_seconds if self.end_seconds > -math.inf else 0
        self.longest_gap_seconds = max(self.longest_gap_seconds, gap, length)
        self.start_seconds, self.end_seconds = min(self.start_seconds, start), max(self.end_seconds, start + length)


@dataclass(frozen=True)
class MediaInfo:
    demuxer: str
    declared_seconds: float
    chapters: int
    tags: frozenset[str]  # their keys, in lower case
    tracks: list[TrackInfo] = field(default_factory=list)


def read_info(path: StrPath) -> MediaInfo:
    with open_media(path) as container:
        info = MediaInfo(
            demuxer=container.format.name.split(",")[0],
            declared_seconds=(container.duration or 0) / av.time_base,
            chapters=len(container.chapters()),
            tags=frozenset(key.lower() for key in container.metadata),
            tracks=[track_of(stream) for stream in container.streams],
        )
        try:
            for packet in container.demux():
                if packet.size:
                    track = info.tracks[packet.stream_index]
                    track.has_cut_start |= not track.all_packets and is_cut_frame(packet)
                    track.add(packet)
        except av.FFmpegError as error:
            raise InputError(f"the video is damaged: {error.strerror}", "corrupt") from error
    return info


def is_cut_frame(first: av.Packet) -> bool:
    """An MPEG stream may be cut anywhere, and its first audio packet then lacks a header. MP4 can't hold that."""
    stream = first.stream
    if stream is None or stream.type != "audio" or stream.container.format.name not in ("mpeg", "mpegts"):
        return False
    try:
        return stream.codec_context is not None and not first.decode()
    except av.FFmpegError:
        return True


def track_of(stream: Stream) -> TrackInfo:
    """Before any packet is counted."""
    return TrackInfo(
        index=stream.index,
        id=stream.id,
        kind="attachment" if stream.disposition & Disposition.attached_pic else stream.type,
        codec=stream.codec_context.codec.canonical_name if stream.codec_context else None,
        language=None if stream.language == "und" else stream.language,
        indexed_packets=len(stream.index_entries),
        declared_packets=stream.frames,
    )
