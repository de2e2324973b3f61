"""JPEG XL, by libjxl."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import imagecodecs

from perceptual_rc.base.keeping import MARK
from perceptual_rc.image.c_libraries import libjxl
from perceptual_rc.image.colour import to_wide_gamut
from perceptual_rc.image.formats.codec import Codec, Step, encoder_errors
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import icc
from perceptual_rc.metadata.boxes import OWN_BOX
from perceptual_rc.vision.signal import SRGB

# 4% apart, which is 2-3% in bytes. From 10 up, libjxl halves the resolution and bytes no longer follow distance.
_DISTANCES = [float(f"{1.04**power:.3g}") for power in range(58, -59, -1)]


class Jxl(Codec):
    format = "jxl"
    mime_type = "image/jxl"
    extensions = (".jxl",)
    setting_name = "distance"
    grid = (*(Step(int(d) if d.is_integer() else d) for d in _DISTANCES), Step(0, lossless=True))
    options = MappingProxyType({"effort": 7})
    choices = MappingProxyType({"effort": range(1, 11)})
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_bits = 16

    @property
    def encoder(self) -> str:
        return str(imagecodecs.jpegxl_version())

    def prepare(self, picture: Picture) -> Picture:
        picture = super().prepare(picture)
        space = icc.colour_space(picture.icc)
        if space is None:  # the lossy mode needs a profile that can be inverted
            return to_wide_gamut(picture)
        return replace(picture, icc=None) if space is SRGB else picture

    @encoder_errors("jxl")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        notes = {b"Exif": picture.exif and bytes(4) + picture.exif, b"xml ": picture.xmp, OWN_BOX: MARK}
        return libjxl.encode(picture, setting, options["effort"], {kind: body for kind, body in notes.items() if body})
