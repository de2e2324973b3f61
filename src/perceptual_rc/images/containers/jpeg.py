"""The marker segments of a JPEG file."""

import re
import struct

APP1, APP2, APP13, APP14 = 0xE1, 0xE2, 0xED, 0xEE
EXIF, ICC, IPTC = b"Exif\0\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
XMP, EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
MAX_SEGMENT_BYTES = 65533

_END = 0xD9
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # passes over stuffed bytes, restarts and padding


def segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def segments(data: bytes) -> tuple[list[tuple[int, bytes]], int]:
    """The marker and body of each segment of the first picture, and the offset at which that picture ends."""
    found: list[tuple[int, bytes]] = []
    at = 2
    while match := _MARKER.search(data, at):
        marker, start = match[0][1], match.end()
        if marker == _END:
            return found, start
        at = start + int.from_bytes(data[start : start + 2])
        found.append((marker, data[start + 2 : at]))
    raise ValueError("no end-of-image marker")
