"""MP4 and MOV."""

import os
import struct
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from perceptual_rc.metadata.boxes import Data, box, boxes, boxes_at, file_boxes

DAMAGE = (ValueError, LookupError, ArithmeticError, struct.error)

_TO_SAMPLE_TABLE = (b"mdia", b"minf", b"stbl")
_VISUAL_ENTRY_BYTES = 78  # before the boxes of a video's sample entry
_PARENT_OF = {b"tkhd": b"trak", b"mfhd": b"moof", b"tfhd": b"traf"}  # each comes first in its parent
_UNKNOWN_DURATIONS = (2**32 - 1, 2**64 - 1)
_MOST_CODEC_DELAY_SECONDS = 0.25


class Track(NamedTuple):
    samples: int  # those of fragments are counted apart
    seconds: float  # that are shown; 0 if the headers leave it open
    reordered_samples: int  # that the table of composition offsets counts


class Movie(NamedTuple):
    tracks: list[Track]
    fragment_samples: Counter[int]  # by the ID of their track


def declared_end(file: BinaryIO, size: int) -> int:
    """Phones append trailers that are not boxes, so only the boxes that hold the video count."""
    return max((end for kind, _, end in file_boxes(file, size) if kind in (b"moov", b"moof", b"mdat")), default=0)


def read_moov(file: BinaryIO) -> bytes:
    found = (file.read(end - start) for kind, start, end in file_boxes(file, _size(file)) if kind == b"moov")
    return next(found, b"")


def declared_movie(file: BinaryIO) -> Movie:
    moov, fragment_samples, last_end = read_moov(file), Counter[int](), 0
    for kind, start, last_end in file_boxes(file, _size(file)):
        if kind == b"moof":
            fragment_samples += _fragment_samples(file.read(last_end - start))
        elif kind != b"mdat":
            _require_own_name(kind, file.read(8))
    header = _children(moov)
    if b"mvex" in header and last_end + 8 <= _size(file):
        raise ValueError(f"its fragments break off at byte {last_end:,}")
    timescale = _timing(header[b"mvhd"])[0] if b"mvhd" in header else 0
    return Movie([_track(trak, timescale) for trak in boxes_at(moov, b"trak")], fragment_samples)


def clean_aperture(moov: bytes, track: int, width: int, height: int) -> tuple[int, int, int, int] | None:
    """The left, top, width and height of what is shown of a video track's frames."""
    (entries,) = boxes_at(list(boxes_at(moov, b"trak"))[track], *_TO_SAMPLE_TABLE, b"stsd")
    for _, entry in boxes(entries[8:]):
        for aperture in boxes_at(entry[_VISUAL_ENTRY_BYTES:], b"clap"):
            terms = struct.unpack_from(">4IiIiI", aperture)
            across, down, right, below = (top / bottom for top, bottom in zip(terms[::2], terms[1::2], strict=True))
            return int((width - across) / 2 + right), int((height - down) / 2 + below), round(across), round(down)
    return None


def with_entry_boxes(
    data: Data, added: bytes, path: tuple[bytes, ...] = (b"moov", b"trak", *_TO_SAMPLE_TABLE)
) -> bytes:
    """A file of one video track, with more boxes in its sample entry. No offset is corrected."""

    def rebuilt(kind: bytes, body: memoryview) -> bytes:
        if path and kind == path[0]:
            return box(kind, with_entry_boxes(body, added, path[1:]))
        if not path and kind == b"stsd":
            return box(kind, body[:8], *(box(codec, entry, added) for codec, entry in boxes(body[8:])))
        return box(kind, body)

    return b"".join(rebuilt(*each) for each in boxes(data))


def _track(trak: memoryview, movie_timescale: int) -> Track:
    parts = _children(trak)
    table = next(boxes_at(trak, *_TO_SAMPLE_TABLE), None)
    media_header = next(boxes_at(trak, b"mdia", b"mdhd"), None)
    if table is None or media_header is None or b"tkhd" not in parts:
        raise ValueError("a track's header is not whole")
    samples = max((int.from_bytes(body[8:12]) for kind, body in boxes(table) if kind in (b"stsz", b"stz2")), default=0)
    reordered = sum(_run_total(offsets) for offsets in boxes_at(table, b"ctts"))
    timescale, media_ticks = _timing(media_header)
    (ticks,) = struct.unpack_from(">28xQ" if parts[b"tkhd"][0] else ">20xI", parts[b"tkhd"])
    edits = [edit for edit_list in boxes_at(trak, b"edts", b"elst") for edit in _edits(edit_list)]
    shown = [(length, start) for length, start in edits if start >= 0] or [(ticks, 0)]
    if len(shown) > 1 or not (timescale and movie_timescale) or ticks in _UNKNOWN_DURATIONS:
        return Track(samples, 0, reordered)
    seconds = (ticks - sum(length for length, start in edits if start < 0)) / movie_timescale
    edit_seconds, start_seconds = shown[0][0] / movie_timescale, shown[0][1] / timescale
    # Writers differ on whether the track's header counts a trimmed start, and an edit may outlast its media.
    is_trimmed = start_seconds > _MOST_CODEC_DELAY_SECONDS
    shown_seconds = min(seconds, edit_seconds if is_trimmed else media_ticks / timescale - start_seconds)
    return Track(samples, shown_seconds, reordered)


def _run_total(table: memoryview) -> int:
    runs = min(int.from_bytes(table[4:8]), (len(table) - 8) // 8)
    return sum(count for (count,) in struct.iter_unpack(">I4x", table[8 : 8 + 8 * runs]))


def _edits(body: memoryview) -> Iterator[tuple[int, int]]:
    """Each one's length in the movie's ticks, and its start in the media's, which is -1 for a pause."""
    layout = struct.Struct(">Qq4x" if body[0] else ">Ii4x")
    return layout.iter_unpack(
        body[8 : 8 + layout.size * min(int.from_bytes(body[4:8]), (len(body) - 8) // layout.size)]
    )


def _timing(header: memoryview) -> tuple[int, int]:
    """The timescale and the duration."""
    return struct.unpack_from(">20xIQ" if header[0] else ">12xII", header)


def _fragment_samples(moof: bytes) -> Counter[int]:
    fragments = list(boxes_at(moof, b"traf"))
    if b"traf" not in _children(moof) or not all(b"trun" in _children(traf) for traf in fragments):
        raise ValueError("a fragment's header is not whole")
    samples = Counter[int]()
    for traf in fragments:
        track = int.from_bytes(_children(traf)[b"tfhd"][4:8])
        samples[track] += sum(int.from_bytes(run[4:8]) for run in boxes_at(traf, b"trun"))
    return samples


def _children(data: Data) -> dict[bytes, memoryview]:
    found = list(boxes(data))
    for kind, body in found:
        _require_own_name(kind, body)
    return dict(found)


def _require_own_name(kind: bytes, body: Data) -> None:
    """Demuxers pass over a box whose name is damaged, with all that is in it. `free` is how an editor deletes one."""
    parent = _PARENT_OF.get(bytes(body[4:8]))
    if parent and kind not in (parent, b"free", b"skip"):
        raise ValueError(f"the name of a {parent.decode()} box is garbled")


def _size(file: BinaryIO) -> int:
    return file.seek(0, os.SEEK_END)
