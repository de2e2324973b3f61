"""The boxes of MP4, MOV, HEIF, JPEG 2000 and JPEG XL files. Damage raises ValueError."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from perceptual_rc.base.encoder_tag import MARK

Data = bytes | memoryview


def box(kind: bytes, *parts: Data) -> bytes:
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts])


# FFmpeg takes JPEG XL or JPEG 2000 with a `free` box for a MOV, so those have a type of our own. Older ones don't.
FREE_BOX, OWN_BOX = b"free", b"prcm"


def is_marked(found: dict[bytes, Data] | dict[bytes, memoryview]) -> bool:
    return any(found.get(kind) == MARK for kind in (FREE_BOX, OWN_BOX))


def boxes(data: Data) -> Iterator[tuple[bytes, memoryview]]:
    """The type and body of each box in a row of them."""
    rest = memoryview(data)
    while len(rest) >= 8:
        kind, start, size = _header(rest[:16], len(rest))
        if not start <= size <= len(rest):
            raise ValueError(f"box {kind!r} is cut short")
        yield kind, rest[start:size]
        rest = rest[size:]


def boxes_at(data: Data, *path: bytes) -> Iterator[memoryview]:
    """The body of each box that this path of types leads to."""
    for kind, body in boxes(data):
        if kind == path[0]:
            yield from boxes_at(body, *path[1:]) if path[1:] else [body]


def file_boxes(file: BinaryIO, file_bytes: int) -> Iterator[tuple[bytes, int, int]]:
    """The type, start and end of each outermost body, with the file at its start, up to whatever is no box.

    The last one may claim to end after the file does.
    """
    at = 0
    while at + 8 <= file_bytes:
        file.seek(at)
        kind, start, size = _header(file.read(16), file_bytes - at)
        if size < start or not kind.decode("latin-1").isprintable():
            return
        file.seek(at + start)
        yield kind, at + start, at + size
        at += size


def exif_in(body: Data) -> bytes:
    """HEIF and JPEG XL put the offset of the TIFF header before it."""
    return bytes(body[4 + int.from_bytes(body[:4]) :])


def _header(head: Data, room: int) -> tuple[bytes, int, int]:
    """A box's type, where its body starts, and its size."""
    size, kind = struct.unpack_from(">I4s", head)
    return (kind, 16, int.from_bytes(head[8:16])) if size == 1 else (kind, 8, size or room)
