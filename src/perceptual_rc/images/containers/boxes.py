"""The boxes of HEIF, JPEG 2000 and JPEG XL files."""

import struct
from collections.abc import Iterator

from perceptual_rc.base.keeping import MARK


def box(kind: bytes, *parts: bytes | memoryview) -> bytes:
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts])


MARK_BOX = box(b"free", MARK)


def boxes(data: bytes | memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The type and body of each box in a row of them."""
    rest = memoryview(data)
    while len(rest) >= 8:
        size, kind = struct.unpack_from(">I4s", rest)
        start = 8
        if size == 1:
            size, start = struct.unpack_from(">Q", rest, 8)[0], 16
        size = size or len(rest)
        if not start <= size <= len(rest):
            raise ValueError(f"box {kind!r} is cut short")
        yield kind, rest[start:size]
        rest = rest[size:]


def exif_in(body: bytes | memoryview) -> bytes:
    """HEIF and JPEG XL put the offset of the TIFF header before it."""
    return bytes(body[4 + int.from_bytes(body[:4]) :])
