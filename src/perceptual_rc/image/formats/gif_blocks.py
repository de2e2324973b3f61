"""The blocks of a GIF file. Damage raises IndexError or ValueError."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from perceptual_rc.base.encoder_tag import MARK

HEADER, IMAGE, CONTROL, COMMENT, APPLICATION = ord("G"), ord(","), 0xF9, 0xFE, 0xFF
_EXTENSION, _TRAILER = ord("!"), ord(";")
_LOOP_COUNTS = (b"\x0bNETSCAPE2.0", b"\x0bANIMEXTS1.0")
_XMP = b"\x0bXMP DataXMP"
_AFTER_XMP = bytes([1, *range(255, -1, -1), 0])  # which leads a reader that takes the text for sub-blocks to the end

MARK_BLOCK = bytes([_EXTENSION, COMMENT, len(MARK)]) + MARK + b"\0"


class Block(NamedTuple):
    kind: int
    head: bytes  # an extension's label; or a descriptor with its colour table, and for an image its size of codes
    coded: bytes = b""  # sub-blocks, each after its length

    @property
    def body(self) -> bytes:
        parts, at = [], 0
        while at < len(self.coded):
            parts.append(self.coded[at + 1 : (at := at + 1 + self.coded[at])])
        return b"".join(parts)

    @property
    def is_loop_count(self) -> bool:
        return self.kind == APPLICATION and self.coded.startswith(_LOOP_COUNTS)

    @property
    def is_metadata(self) -> bool:
        return self.kind in (COMMENT, APPLICATION) and not self.is_loop_count and self.head + self.coded != MARK_BLOCK


def blocks_of(data: bytes) -> Iterator[Block]:
    """Like browsers, it does without the trailer, and passes over stray bytes between blocks."""
    at = 13 + _table_bytes(data[10])
    yield Block(HEADER, data[:at])
    while at < len(data) and data[at] != _TRAILER:
        if data[at] not in (IMAGE, _EXTENSION):
            at += 1
            continue
        kind, head_bytes = (IMAGE, 11 + _table_bytes(data[at + 9])) if data[at] == IMAGE else (data[at + 1], 2)
        start = end = at + head_bytes
        while data[end]:
            end += 1 + data[end]
        yield Block(kind, data[at:start], data[start : end + 1])
        at = end + 1


def xmp_and_comments(data: bytes) -> tuple[bytes | None, list[bytes]]:
    """Those that stand before any damage."""
    xmp, comments = None, []
    with contextlib.suppress(IndexError):
        for block in blocks_of(data):
            if block.kind == APPLICATION and block.coded.startswith(_XMP):
                xmp = block.coded[len(_XMP) :].removesuffix(_AFTER_XMP)
            elif block.kind == COMMENT and block.is_metadata:
                comments.append(block.body)
    return xmp, comments


def xmp_block(packet: bytes | None) -> bytes:
    return bytes([_EXTENSION, APPLICATION]) + _XMP + packet.replace(b"\0", b"") + _AFTER_XMP if packet else b""


def without_metadata(data: bytes) -> bytes | None:
    """None if it is damaged."""
    with contextlib.suppress(IndexError):
        return b"".join(block.head + block.coded for block in blocks_of(data) if not block.is_metadata) + b";"
    return None


def _table_bytes(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0
