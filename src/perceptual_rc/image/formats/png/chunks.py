"""The chunks of a PNG file."""

import struct
import zlib
from collections.abc import Iterable, Iterator

SIGNATURE = b"\x89PNG\r\n\x1a\n"
OWN_CHUNK = b"prCM"  # holds the mark. By its letters' case it is ancillary and private, and an editor must drop it
TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
XMP_KEYWORD = b"XML:com.adobe.xmp"

Chunk = tuple[bytes, bytes]


def chunks_of(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """One that fails its checksum is passed over, if the picture does not depend on it."""
    at, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        size, kind = struct.unpack_from(">I4s", data, at)
        (checksum,) = struct.unpack_from(">I", data, at + 8 + size)
        chunk = memoryview(data)[at + 4 : at + 8 + size]
        if zlib.crc32(chunk) == checksum:
            yield kind, chunk[4:]
        elif kind.isupper() or kind in (b"tRNS", b"iCCP"):
            raise ValueError(f"chunk {kind!r} fails its checksum")
        at += 12 + size


def file_of(chunks: Iterable[Chunk]) -> bytes:
    """From all but the closing chunk."""
    return b"".join([SIGNATURE, *(packed_chunk(*chunk) for chunk in chunks), packed_chunk(b"IEND", b"")])


def packed_chunk(kind: bytes, body: bytes) -> bytes:
    return b"".join([len(body).to_bytes(4), kind, body, zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)])
