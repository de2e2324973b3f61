"""The marker segments of a JPEG file."""

import re
import struct
from typing import NamedTuple

APP0, APP1, APP2, APP11, APP13, APP14, APP15, COMMENT = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xEF, 0xFE
EXIF, ICC, IPTC, JFIF, MPF = b"Exif\0\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0", b"JFIF\0", b"MPF\0"
XMP, EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
MP_ENTRIES = 0xB002
MAX_SEGMENT_BYTES = 65533

_END = 0xD9
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # passes over stuffed bytes, restarts and padding


class Segment(NamedTuple):
    marker: int
    body: bytes
    start: int  # of the body

    @property
    def is_metadata(self) -> bool:
        return APP0 <= self.marker <= APP15 or self.marker == COMMENT


def segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def profile_segments(profile: bytes | None) -> list[tuple[int, bytes]]:
    parts = pieces(profile, len(ICC) + 2)
    return [(APP2, ICC + bytes([number, len(parts)]) + part) for number, part in enumerate(parts, 1)]


def pieces(data: bytes | None, overhead: int) -> list[bytes]:
    """Each fits a segment, after a prefix of that many bytes."""
    size = MAX_SEGMENT_BYTES - overhead
    return [data[at : at + size] for at in range(0, len(data), size)] if data else []


def segments(data: bytes) -> tuple[list[Segment], int]:
    """Those of the first picture, and the offset at which that picture ends."""
    found: list[Segment] = []
    at = 2
    while match := _MARKER.search(data, at):
        marker, start = match[0][1], match.end()
        if marker == _END:
            return found, start
        at = start + int.from_bytes(data[start : start + 2])
        found.append(Segment(marker, data[start + 2 : at], start + 2))
    raise ValueError("no end-of-image marker")


def split(data: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """The first picture's metadata, as markers and bodies, and the rest of it without the opening marker."""
    found, end = segments(data)
    metadata = [each for each in found if each.is_metadata]
    starts, ends = [2, *(each.start + len(each.body) for each in metadata)], [*(m.start - 4 for m in metadata), end]
    return [each[:2] for each in metadata], b"".join(data[a:b] for a, b in zip(starts, ends, strict=True))
