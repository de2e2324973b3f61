"""WebP."""

import struct

import imagecodecs

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.keeping import MARK
from perceptual_rc.image.assemble import assemble
from perceptual_rc.image.picture import Passthrough, Picture

_SURPLUS_BYTES = 16


def read(data: bytes) -> Picture:
    end = 8 + int.from_bytes(data[4:8], "little")
    if end > len(data):
        raise ValueError("the RIFF container is cut short")
    chunks: dict[bytes, memoryview] = {}
    at, frames = 12, 0
    while at + 8 <= end:
        kind, size = struct.unpack_from("<4sI", data, at)
        if not kind.strip(b"\0"):
            raise ValueError("a chunk is overwritten with zeros")
        chunks.setdefault(kind, memoryview(data)[at + 8 : at + 8 + size])
        frames += kind == b"ANMF"
        at += 8 + size + size % 2
    if b"VP8X" in chunks:  # without it, the format itself keeps a picture under the limit
        check_size(*(1 + int.from_bytes(chunks[b"VP8X"][start : start + 3], "little") for start in (4, 7)))
    icc, exif, xmp = (bytes(chunks.get(kind, b"")) for kind in (b"ICCP", b"EXIF", b"XMP "))
    channels = imagecodecs.webp_decode(data, index=0)
    if frames == 0 and _is_zeroed(chunks):
        raise ValueError("coded data is overwritten with zeros")
    extras, passthrough = ["animation"] * (frames > 1), Passthrough(is_ours=bytes(chunks.get(b"free", b"")) == MARK)
    return assemble(channels, "webp", icc=icc, exif=exif, xmp=xmp, extras=extras, passthrough=passthrough)


def _is_zeroed(chunks: dict[bytes, memoryview]) -> bool:
    """A flat picture ends in zeros too, but its decoder needs them all. Zeros that replaced data go mostly unread."""
    kind = b"VP8L" if b"VP8L" in chunks else b"VP8 "
    if chunks[kind][-2 * _SURPLUS_BYTES :] != bytes(2 * _SURPLUS_BYTES):
        return False
    shorter = bytes(chunks[kind][: -_SURPLUS_BYTES - len(chunks[kind]) % 2])
    try:
        imagecodecs.webp_decode(
            struct.pack("<4sI4s4sI", b"RIFF", 12 + len(shorter), b"WEBP", kind, len(shorter)) + shorter
        )
    except imagecodecs.WebpError:
        return False
    return True
