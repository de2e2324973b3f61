"""Matroska and WebM."""

import os
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_SEGMENT, _CLUSTER, _TRACKS, _CRC = 0x18538067, 0x1F43B675, 0x1654AE6B, 0xBF
_BLOCKS = (0xA3, 0xA0)
# All that may stand in a file, a segment or a cluster.
_KNOWN = {
    *(0x1A45DFA3, _SEGMENT, 0x114D9B74, 0x1549A966, _TRACKS, 0x1C53BB6B, 0x1254C367, 0x1941A469, 0x1043A770, _CLUSTER),
    *(*_BLOCKS, 0xE7, 0xA7, 0xAB, 0xAF, 0x5854, 0xEC, _CRC),
}
_TO_VIDEO_SETTINGS = (_SEGMENT, _TRACKS, 0xAE, 0xE0, 0x55B0)
CROP_LEFT, CROP_TOP, CROP_RIGHT, CROP_BOTTOM = 0x54CC, 0x54BB, 0x54DD, 0x54AA
SITING_ACROSS, SITING_DOWN = 0x55B7, 0x55B8


class _Element(NamedTuple):
    id: int
    start: int  # of its body
    end: int | None  # None if it was written as a live stream


def declared_end(file: BinaryIO, size: int) -> int:
    """0 for a live recording."""
    return next((element.end or 0 for element in _elements(file, ()) if element.id == _SEGMENT), 0)


def block_count(file: BinaryIO) -> int:
    """FFmpeg skips what it can't parse and goes on, so each element is visited here."""
    count, segment_end, size = 0, None, file.seek(0, os.SEEK_END)
    for element in _elements(file, (_SEGMENT, _CLUSTER)):
        if element.id not in _KNOWN or (element.end or 0) > size:
            if segment_end and element.start > segment_end:  # a trailer
                break
            raise ValueError(f"its structure breaks off near byte {element.start:,}")
        # Sound files from older versions of FFmpeg have wrong checksums on some other elements.
        if element.id == _CLUSTER and element.end and not _has_its_checksum(file, element.end):
            raise ValueError(f"the cluster at byte {element.start:,} fails its checksum")
        segment_end = element.end if element.id == _SEGMENT else segment_end
        count += element.id in _BLOCKS
    return count


def video_settings(file: BinaryIO) -> dict[int, int]:
    """The whole numbers in the header of a file with one track, by their elements' IDs."""
    numbers = (each for each in _elements(file, _TO_VIDEO_SETTINGS) if each.end and each.end - each.start <= 8)
    return {each.id: int.from_bytes(file.read((each.end or 0) - each.start)) for each in numbers}


def _elements(file: BinaryIO, entered: tuple[int, ...]) -> Iterator[_Element]:
    """In the file's order, with the file at the start of each body. What is no element has the ID 0."""
    at = 0
    while file.seek(at) == at and (head := file.read(12)):
        id_bytes = 9 - head[0].bit_length()
        size_bytes = 9 - int.from_bytes(head[id_bytes : id_bytes + 1]).bit_length()
        if id_bytes > 4 or size_bytes > 8 or id_bytes + size_bytes > len(head):
            yield _Element(0, at + 1, None)
            return
        unknown, start = (1 << 7 * size_bytes) - 1, at + id_bytes + size_bytes
        size = int.from_bytes(head[id_bytes : id_bytes + size_bytes]) & unknown
        element = _Element(int.from_bytes(head[:id_bytes]), start, None if size == unknown else start + size)
        file.seek(start)
        yield element
        at = start if element.id in entered or element.end is None else element.end


def _has_its_checksum(file: BinaryIO, end: int) -> bool:
    if (head := file.read(6))[:2] != bytes([_CRC, 0x84]):
        return True
    checksum = 0
    while block := file.read(max(0, min(end - file.tell(), 1 << 20))):
        checksum = zlib.crc32(block, checksum)
    return checksum == int.from_bytes(head[2:], "little")
