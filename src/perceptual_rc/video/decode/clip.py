"""An indexed run of a source's frames, which any worker can decode again exactly."""

import bisect
import itertools
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from perceptual_rc.base.errors import InputError
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.source import Source, concealed, from_first_key

# One record a frame. Times are in the source's time base. `change` and `detail` are in 8-bit luma codes.
FRAME = np.dtype([("pts", "i8"), ("ticks", "i8"), ("fingerprint", "u4"), ("change", "f4"), ("detail", "f4")])

_THUMBNAIL_SIZE = (256, 144)
_SEEK_MARGINS_SECONDS = (0, 3, 30)  # formats without an index land only near the time that is asked


class SeekPoint(NamedTuple):
    """A keyframe to start decoding from."""

    frame: int
    packet: int
    pts: int | None  # None where times don't tell packets apart


@dataclass(frozen=True, eq=False)
class Clip:
    source: Source
    start: int  # the number of its first frame in the source
    records: np.ndarray
    seek_points: Sequence[SeekPoint]

    def __len__(self) -> int:
        return len(self.records)

    @property
    def stop(self) -> int:
        return self.start + len(self)

    @property
    def times(self) -> np.ndarray:
        """When each frame appears, in seconds."""
        return np.asarray(self.records["pts"] * float(self.source.time_base))

    @property
    def seconds(self) -> np.ndarray:
        """How long each frame stays."""
        return np.asarray(self.records["ticks"] * float(self.source.time_base))

    def between(self, start: int, stop: int) -> Self:
        """By frame numbers of the source."""
        first, last = (bisect.bisect_right(self.seek_points, frame, key=lambda e: e.frame) for frame in (start, stop))
        records = self.records[start - self.start : stop - self.start]
        return replace(self, start=start, records=records, seek_points=self.seek_points[max(0, first - 1) : last])

    def frames(self, threads: int = 1) -> Iterator[av.VideoFrame]:
        """Some streams decode differently after a seek, so each frame is checked, and then the long way is taken."""
        thumbnail, number = Thumbnailer(), self.start
        seek_points = [entry for entry in self.seek_points[:1] if 0 < entry.frame <= self.start]
        for entry in [*seek_points, None]:
            with open_media(self.source.path) as container:
                frames = decoded_frames(container, self.source, entry, threads)
                for frame in itertools.islice(frames, number - (entry.frame if entry else 0), None):
                    record = self.records[number - self.start]
                    # What a decoder puts in place of lost blocks depends on what it has decoded before.
                    is_concealed = self.source.is_damaged and frame.pts == record["pts"]
                    if not is_concealed and fingerprint(thumbnail(frame)) != record["fingerprint"]:
                        break
                    yield frame
                    number += 1
                    if number == self.stop:
                        return
        message = f"frame {number} is not what it was: the file changed while it was read, or is damaged there"
        raise InputError(message, "source-changed")


@dataclass(frozen=True, eq=False)
class MemoryClip(Clip):
    """Its frames are in memory, by their numbers."""

    held: Mapping[int, av.VideoFrame]

    def frames(self, threads: int = 1) -> Iterator[av.VideoFrame]:
        return (self.held[number] for number in range(self.start, self.stop))


class Thumbnailer:
    """A grid of 8-bit luma samples from a frame of any format."""

    def __init__(self) -> None:
        self._scaler = VideoReformatter()

    def __call__(self, frame: av.VideoFrame) -> np.ndarray:
        return self._scaler.reformat(frame, *_THUMBNAIL_SIZE, "gray", interpolation="POINT", threads=1).to_ndarray()


def fingerprint(thumbnail: np.ndarray) -> int:
    return zlib.crc32(thumbnail.tobytes())


def video_stream(container: InputContainer, source: Source, threads: int) -> av.VideoStream:
    stream = container.streams[source.stream_index]
    assert isinstance(stream, av.VideoStream)
    # On several threads, what a decoder puts in place of lost blocks differs from run to run.
    stream.codec_context.thread_type, stream.codec_context.thread_count = "AUTO", 1 if source.is_damaged else threads
    stream.codec_context.copy_opaque = True
    return stream


def decoded_frames(
    container: InputContainer, source: Source, entry: SeekPoint | None, threads: int
) -> Iterator[av.VideoFrame]:
    """From the entry's frame on. It ends early where decoding fails."""
    stream = video_stream(container, source, threads)
    packets, decode = from_first_key(container, stream), concealed if source.tolerates_damage else av.VideoStream.decode
    try:
        if entry is None:
            yield from (frame for packet in packets for frame in decode(stream, packet))
            return
        decode(stream, next(packets))  # the first packet may hold headers that no later one repeats
        stream.codec_context.flush_buffers()
        packets = itertools.islice(packets, entry.packet - 1, None) if entry.pts is None else _sought(stream, entry.pts)
        for first in itertools.islice(packets, 1):
            first.opaque = entry
            frames = (frame for packet in itertools.chain([first], packets) for frame in decode(stream, packet))
            yield from itertools.dropwhile(lambda frame: frame.opaque is None, frames)  # an open GOP's leading frames
    except av.FFmpegError:
        return


def _sought(stream: av.VideoStream, pts: int) -> Iterator[av.Packet]:
    container = stream.container
    assert isinstance(container, InputContainer) and stream.time_base
    for margin in _SEEK_MARGINS_SECONDS:
        container.seek(pts - int(margin / float(stream.time_base)), stream=stream)
        packets = container.demux(stream)
        first = next((packet for packet in packets if packet.is_keyframe and (packet.pts or 0) >= pts), None)
        if first is not None and first.pts == pts:
            return itertools.chain([first], packets)
    return iter(())
