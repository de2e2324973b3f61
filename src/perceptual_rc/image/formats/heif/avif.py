"""AVIF, by imagecodecs' libavif and libaom. Unlike Pillow's, it has 10 bits, lossless alpha and a lossless mode."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import imagecodecs
import numpy as np

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.formats.codec import SUBSAMPLINGS, Codec, Step, efforts, encoder_errors
from perceptual_rc.image.formats.heif.attachments import attach
from perceptual_rc.image.formats.heif.container import Heif, Property
from perceptual_rc.image.picture import Picture, rescale
from perceptual_rc.metadata.boxes import FREE_BOX, box

# libavif maps its 100 qualities onto 63 quantisers; these are the lowest quality of each.
_QUALITIES = (
    0,
    3,
    *range(6, 35, 2),
    35,
    37,
    39,
    40,
    42,
    44,
    45,
    47,
    49,
    50,
    52,
    *(q for q in range(54, 100) if q % 4 != 1),
)
_BT709, _UNSPECIFIED, _SRGB_TRANSFER, _BT601_MATRIX, _IDENTITY_MATRIX = 1, 2, 13, 6, 0


class Avif(Codec):
    format = "avif"
    mime_type = "image/avif"
    extensions = (".avif",)
    grid = (*(Step(quality) for quality in _QUALITIES), Step(100, {"subsampling": "4:4:4"}, lossless=True))
    options = MappingProxyType({"subsampling": "4:2:0", "speed": 6})
    tuned_only_options = MappingProxyType({"bits": 8})  # for an 8-bit source
    choices = MappingProxyType({"subsampling": SUBSAMPLINGS, "speed": range(11), "bits": (8, 10)})
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_bits = 10
    max_side_px = 32768  # decoders refuse more
    efforts = efforts(({"speed": 9}, 11), ({"speed": 8}, 28), ({}, 65), ({"speed": 4}, 370))
    prior = "avif"
    proxy_by_mosaic = True
    proxy_options = MappingProxyType({"speed": 9})
    memory_bytes_a_pixel = 55
    gain_map_options = MappingProxyType({"subsampling": "4:4:4", "bits": 8})

    def tuned_options(self, chroma_loss: float) -> Mapping[str, Any]:
        return {"bits": 10}  # even for 8-bit sources: the codec's own rounding is what it saves

    @property
    def encoder(self) -> str:
        return str(imagecodecs.avif_version())

    @encoder_errors("avif")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        is_lossless, layout = setting >= 100, "yuv" + options["subsampling"].replace(":", "")
        source = picture
        if picture.is_grey:
            layout = "yuv400"
            if not is_lossless:  # before 2026.11, imagecodecs encodes one channel losslessly at any quality
                source = replace(picture, pixels=np.dstack([picture.pixels] * 3))
        bits = options.get("bits", 8) if picture.pixels.dtype == np.uint8 else self.max_bits
        data = imagecodecs.avif_encode(
            rescale(source.channels(), 8 * picture.pixels.itemsize, bits),
            int(setting),
            speed=options["speed"],
            bitspersample=bits,
            pixelformat=layout,
            primaries=_UNSPECIFIED if picture.icc else _BT709,
            transfer=_UNSPECIFIED if picture.icc else _SRGB_TRANSFER,
            matrix=_IDENTITY_MATRIX if is_lossless and not picture.is_grey else _BT601_MATRIX,
            numthreads=1,
        )
        if picture.icc or picture.exif or picture.xmp or picture.passthrough.gain_map:
            file = Heif(bytes(data))
            if picture.icc:
                file.add_properties(file.primary, Property(b"colr", b"prof" + picture.icc))
            attach(file, picture)
            data = file.to_bytes()
        return bytes(data) + box(FREE_BOX, MARK)
