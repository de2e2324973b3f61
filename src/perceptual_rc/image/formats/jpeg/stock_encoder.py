"""JPEG, by Pillow's libjpeg-turbo."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from PIL import Image, features

from perceptual_rc.image.formats.codec import SUBSAMPLINGS, Codec, Step, efforts, encoder_errors
from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.formats.jpeg.gain_map import with_appended
from perceptual_rc.image.formats.jpeg.write import wrapped
from perceptual_rc.image.gain_map import GainMap
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import exif, icc
from perceptual_rc.metadata.orientation import as_stored
from perceptual_rc.vision.code_points import BT709


class StockJpeg(Codec):
    format = "jpeg"
    mime_type = "image/jpeg"
    extensions = (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo")
    grid: Sequence[Step] = tuple(Step(quality) for quality in range(2, 101))
    options = MappingProxyType({"subsampling": "4:2:0", "progressive": True, "optimize": True})
    choices = MappingProxyType({"subsampling": SUBSAMPLINGS})
    holds_metadata = ("exif", "xmp", "iptc")
    max_side_px = 65500
    efforts = efforts(({}, 4))
    prior = "jpeg"
    dithers = True
    memory_bytes_a_pixel = 30
    holds_resolution = True
    gain_map_options = MappingProxyType({"subsampling": "4:4:4", "progressive": False})

    @property
    def encoder(self) -> str:
        turbo = features.version("libjpeg_turbo")
        return f"libjpeg-turbo {turbo}" if turbo else f"libjpeg {features.version('jpg')}"

    def prepare(self, picture: Picture) -> Picture:
        def fitting(prefix: bytes, body: bytes | None) -> bytes | None:
            return body if body and len(prefix + body) <= jpeg.MAX_SEGMENT_BYTES else None

        prepared = super().prepare(picture)
        if (
            not prepared.icc and prepared.exif and not prepared.is_grey and exif.is_adobe_rgb(prepared.exif)
        ):  # which is out of date
            prepared = replace(prepared, icc=icc.matrix_profile(BT709))
        return replace(prepared, exif=fitting(jpeg.EXIF, prepared.exif), xmp=fitting(jpeg.XMP, prepared.xmp))

    def _carried(self, picture: Picture) -> Picture:
        """A JPEG stays turned as it was stored, since what is appended to it can't be turned."""
        if picture.format != "jpeg" or not (picture.exif or picture.extras or picture.passthrough.orientation == 1):
            return super()._carried(picture)
        return replace(picture, extras=picture.extras - {"hdr"})

    def with_gain_map(self, prepared: Picture, gain_map: GainMap) -> Picture:
        return super().with_gain_map(with_appended(prepared, gain_map), gain_map)

    @encoder_errors("jpeg")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        pixels = np.ascontiguousarray(as_stored(picture.pixels, picture.passthrough.orientation))
        if picture.is_grey:
            options = {**options, "subsampling": "4:4:4"}
        extra = _RoomyBytes()
        extra.room = 2 * pixels.size
        with tempfile.TemporaryFile() as file:  # Pillow releases the GIL only when it writes to a real file
            Image.fromarray(pixels).save(file, "JPEG", quality=int(setting), extra=extra, **options)
            file.seek(0)
            return wrapped(file.read(), picture)


class _RoomyBytes(bytes):
    """Overstates its length, which is the one way to enlarge a single call's output buffer in Pillow.

    An optimised JPEG must fit that buffer whole, and a noisy picture outgrows Pillow's guess of a byte a pixel.
    """

    room = 0

    def __len__(self) -> int:
        return super().__len__() + self.room
