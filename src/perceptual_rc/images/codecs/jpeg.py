"""JPEG, by Pillow's libjpeg-turbo."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from PIL import Image, features

from perceptual_rc.images.codecs.base import SUBSAMPLINGS, Codec, Step, encoder_errors
from perceptual_rc.images.containers import jpeg
from perceptual_rc.images.picture import Picture


class Jpeg(Codec):
    format = "jpeg"
    mime_type = "image/jpeg"
    extensions = (".jpg", ".jpeg", ".jpe", ".jfif")
    grid = tuple(Step(quality) for quality in range(2, 101))
    options = MappingProxyType({"subsampling": "4:2:0", "progressive": True, "optimize": True})
    choices = MappingProxyType({"subsampling": SUBSAMPLINGS})
    holds_metadata = ("exif", "xmp", "iptc")
    max_side_px = 65500

    @property
    def encoder(self) -> str:
        turbo = features.version("libjpeg_turbo")
        return f"libjpeg-turbo {turbo}" if turbo else f"libjpeg {features.version('jpg')}"

    def prepare(self, picture: Picture) -> Picture:
        def fitting(prefix: bytes, body: bytes | None) -> bytes | None:
            return body if body and len(prefix + body) <= jpeg.MAX_SEGMENT_BYTES else None

        exif, xmp = fitting(jpeg.EXIF, picture.exif), fitting(jpeg.XMP, picture.xmp)
        return replace(super().prepare(picture), exif=exif, xmp=xmp)

    @encoder_errors("jpeg")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        extra = _RoomyBytes(metadata_segments(picture))
        extra.room = 2 * picture.pixels.size
        if picture.is_grey:
            options = {**options, "subsampling": "4:4:4"}
        with tempfile.TemporaryFile() as file:  # Pillow releases the GIL only when it writes to a real file
            Image.fromarray(picture.pixels).save(file, "JPEG", quality=int(setting), extra=extra, **options)
            file.seek(0)
            return file.read()


class _RoomyBytes(bytes):
    """Overstates its length, which is the one way to enlarge a single call's output buffer in Pillow.

    An optimised JPEG must fit that buffer whole, and a noisy picture outgrows Pillow's guess of a byte a pixel.
    """

    room = 0

    def __len__(self) -> int:
        return super().__len__() + self.room


def metadata_segments(picture: Picture) -> bytes:
    """The picture's EXIF, XMP, profile and IPTC as marker segments."""

    def pieces(data: bytes | None, overhead: int) -> list[bytes]:
        size = jpeg.MAX_SEGMENT_BYTES - overhead
        return [data[at : at + size] for at in range(0, len(data), size)] if data else []

    profile = pieces(picture.icc, len(jpeg.ICC) + 2)
    bodies = [
        *((jpeg.APP1, prefix + body) for prefix, body in ((jpeg.EXIF, picture.exif), (jpeg.XMP, picture.xmp)) if body),
        *((jpeg.APP2, jpeg.ICC + bytes([number, len(profile)]) + piece) for number, piece in enumerate(profile, 1)),
        *((jpeg.APP13, jpeg.IPTC + piece) for piece in pieces(picture.iptc, len(jpeg.IPTC))),
    ]
    return b"".join(jpeg.segment(marker, body) for marker, body in bodies)
