"""WebP, by libwebp. Its lossy mode is always 4:2:0."""

import struct
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from perceptual_rc.base.keeping import MARK
from perceptual_rc.image.c_libraries import libwebp
from perceptual_rc.image.colour import to_rgb
from perceptual_rc.image.formats.codec import Codec, Step, encoder_errors
from perceptual_rc.image.picture import Picture

_ICC, _ALPHA, _EXIF, _XMP = 0x20, 0x10, 0x08, 0x04


class Webp(Codec):
    format = "webp"
    mime_type = "image/webp"
    extensions = (".webp",)
    grid = (
        *(Step(quality) for quality in range(76)),
        *(Step(halves / 2 if halves % 2 else halves // 2) for halves in [*range(151, 199), 200]),  # steeper from 75 up
        Step(100, {"lossless": True}, lossless=True),
    )
    options = MappingProxyType({"method": 4})
    tuned_only_options = MappingProxyType({"sharp_yuv": False})
    choices = MappingProxyType({"method": range(7)})
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_side_px = 16383

    @property
    def encoder(self) -> str:
        return f"libwebp {libwebp.version()}"

    def prepare(self, picture: Picture) -> Picture:
        return to_rgb(super().prepare(picture))

    @encoder_errors("webp")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        return _wrapped(libwebp.encode(picture.channels(), setting, **options), picture)


def _wrapped(data: bytes, picture: Picture) -> bytes:
    """In the extended format, since only that may hold metadata and chunks of our own."""
    coded = data[12 + 18 * data.startswith(b"VP8X", 12) :]
    has = {_ICC: picture.icc, _ALPHA: picture.alpha is not None, _EXIF: picture.exif, _XMP: picture.xmp}
    sides = (picture.width - 1).to_bytes(3, "little") + (picture.height - 1).to_bytes(3, "little")
    header = _chunk(b"VP8X", struct.pack("<I", sum(flag for flag in has if has[flag])) + sides)
    notes = _chunk(b"EXIF", picture.exif) + _chunk(b"XMP ", picture.xmp) + _chunk(b"free", MARK)
    return _chunk(b"RIFF", b"WEBP" + header + _chunk(b"ICCP", picture.icc) + coded + notes)


def _chunk(kind: bytes, body: bytes | None) -> bytes:
    return struct.pack("<4sI", kind, len(body)) + body + bytes(len(body) % 2) if body else b""
