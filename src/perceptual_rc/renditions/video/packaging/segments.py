"""One track of an MP4 as CMAF segment files.

FFmpeg's MP4 muxer writes the fragments, and they are grouped into segments here. Its DASH muxer passes over a
boundary that comes a frame early, can't join a short last segment to the one before, and declares averages as peaks.
"""

import contextlib
import itertools
import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av
from av.stream import Stream

from perceptual_rc.metadata.boxes import box, boxes_at, file_boxes
from perceptual_rc.video.decode.demux import ANY_TEXT

FOLDER_NAME = "segments"  # it has a folder for each track
INIT_NAME, SEGMENT_NAME = "init.mp4", "{}.m4s"  # segments are numbered from 1
DURATION_DECIMALS = 6
_SEGMENT_TYPE = box(b"styp", b"cmfs", bytes(4), b"cmfs", b"msdh")
_BOX_HEADER_BYTES = 8
_MOVFLAGS = "+cmaf+delay_moov+skip_trailer"  # the header waits for the first packets, which AC-3 needs


class Segment(NamedTuple):
    start: Fraction  # in seconds
    seconds: Fraction
    size_bytes: int


@dataclass(frozen=True)
class Segments:
    """The bitrates are in bits a second, by RFC 8216 §4.1, and leave out the initialization segment."""

    name: str  # of their folder
    timescale: int
    each: Sequence[Segment]

    @property
    def average(self) -> int:
        return _bitrate(self.each)

    @property
    def peak(self) -> int:
        """The RFC takes runs of segments near the target duration. No run exceeds its own highest segment."""
        return max(_bitrate([segment]) for segment in self.each)

    @property
    def longest_seconds(self) -> Fraction:
        return max(segment.seconds for segment in self.each)

    @property
    def end(self) -> Fraction:
        return self.each[-1].start + self.each[-1].seconds


def without_short_segments(starts: Sequence[Fraction], end: Fraction, segment_seconds: float) -> list[Fraction]:
    """A segment of under half the usual length joins its neighbour. Alone, its keyframe would set the peak bitrate."""
    kept = [starts[0]]
    for start in starts[1:]:
        if min(start - kept[-1], end - start) >= segment_seconds / 2:
            kept.append(start)
    return kept


@contextlib.contextmanager
def fragmented(
    stream: Stream, packets: Iterable[av.Packet], folder: Path, movflags: str, **muxer_options: str
) -> Iterator["FragmentedTrack"]:
    """The packets in a temporary file within the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    options = {"movflags": _MOVFLAGS + movflags, "avoid_negative_ts": "disabled", **muxer_options}
    with tempfile.TemporaryFile(dir=folder) as file:
        with av.open(file, "w", "mp4", container_options=options, **ANY_TEXT) as output:
            copy = output.add_stream_from_template(stream, opaque=True)
            copy.time_base = stream.time_base
            copy.metadata["language"] = stream.language or "und"
            if isinstance(stream, av.VideoStream) and isinstance(copy, av.VideoStream):
                copy.codec_context.codec_tag = stream.codec_context.codec_tag
                copy.codec_context.level = stream.codec_context.level
                copy.codec_context.sample_aspect_ratio = stream.sample_aspect_ratio or Fraction(1)
            for packet in packets:
                packet.stream = copy
                output.mux(packet)
        yield FragmentedTrack(file, folder)


class FragmentedTrack:
    """`header` is the initialization segment. `starts` has each fragment's start, in seconds."""

    def __init__(self, file: BinaryIO, folder: Path) -> None:
        self._file, self._folder, self._size_bytes = file, folder, file.seek(0, os.SEEK_END)
        self._offsets, decode_ticks = [], []
        for kind, start, end in file_boxes(file, self._size_bytes):
            if kind == b"moof":
                (tfdt,) = boxes_at(file.read(end - start), b"traf", b"tfdt")
                self._offsets.append(start - _BOX_HEADER_BYTES)
                decode_ticks.append(int.from_bytes(tfdt[4:]))
        file.seek(0)
        self.header = file.read(self._offsets[0])
        (trak,) = boxes_at(self.header, b"moov", b"trak")
        (mdhd,) = boxes_at(trak, b"mdia", b"mdhd")
        self._timescale = int.from_bytes(mdhd[20:24] if mdhd[0] else mdhd[12:16])
        # An edit list of one entry hides an audio decoder's lead-in.
        edits = boxes_at(trak, b"edts", b"elst")
        hidden_ticks = sum(int.from_bytes(elst[-12:-4] if elst[0] else elst[-8:-4]) for elst in edits)
        self.starts = [Fraction(max(0, ticks - hidden_ticks), self._timescale) for ticks in decode_ticks]

    def write_segments(self, starts: Sequence[Fraction], end: Fraction) -> Segments:
        """Each of `starts` is that of a fragment."""
        (self._folder / INIT_NAME).write_bytes(self.header)
        offset_at = dict(zip(self.starts, self._offsets, strict=True))
        offsets = [self._offsets[0], *(offset_at[start] for start in starts[1:]), self._size_bytes]
        segments = []
        self._file.seek(offsets[0])
        for place, (start, stop) in enumerate(itertools.pairwise([*starts, end])):
            data = _SEGMENT_TYPE + self._file.read(offsets[place + 1] - offsets[place])
            (self._folder / SEGMENT_NAME.format(place + 1)).write_bytes(data)
            segments.append(Segment(start, stop - start, len(data)))
        return Segments(self._folder.name, self._timescale, segments)


def _bitrate(segments: Sequence[Segment]) -> int:
    """Rounded up, and safe against the rounding of durations in a playlist."""
    seconds = sum(min(each.seconds, round(each.seconds, DURATION_DECIMALS)) for each in segments)
    return math.ceil(8 * sum(each.size_bytes for each in segments) / seconds)
