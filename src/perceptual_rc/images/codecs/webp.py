"""WebP, by Pillow's libwebp. Its lossy mode is always 4:2:0."""

import io
import struct
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from PIL import Image, features

from perceptual_rc.base.keeping import MARK
from perceptual_rc.images.codecs.base import Codec, Step, encoder_errors
from perceptual_rc.images.colour import to_rgb
from perceptual_rc.images.picture import Picture

_HAS_ALPHA = 0x10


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
    choices = MappingProxyType({"method": range(7)})
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_side_px = 16383

    @property
    def encoder(self) -> str:
        return f"libwebp {features.version('webp')}"

    def prepare(self, picture: Picture) -> Picture:
        return to_rgb(super().prepare(picture))

    @encoder_errors("webp")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        file = io.BytesIO()
        Image.fromarray(picture.channels()).save(
            file,
            "WEBP",
            quality=setting,
            exact=bool(options.get("lossless")),  # keeps the colours under transparent pixels
            icc_profile=picture.icc or b"",
            exif=picture.exif or b"",
            xmp=picture.xmp or b"",
            **options,
        )
        return _marked(file.getvalue(), picture)


def _marked(data: bytes, picture: Picture) -> bytes:
    """Only the extended format may hold chunks of our own."""
    chunks = data[12:] + struct.pack("<4sI", b"free", len(MARK)) + MARK
    if not chunks.startswith(b"VP8X"):
        sides = (picture.width - 1).to_bytes(3, "little") + (picture.height - 1).to_bytes(3, "little")
        chunks = struct.pack("<4sII", b"VP8X", 10, 0 if picture.alpha is None else _HAS_ALPHA) + sides + chunks
    return struct.pack("<4sI4s", b"RIFF", 4 + len(chunks), b"WEBP") + chunks
