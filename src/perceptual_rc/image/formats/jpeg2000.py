"""JPEG 2000, by imagecodecs' OpenJPEG. The JP2 boxes are written here, since it takes no profile or metadata."""

import struct
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import imagecodecs
import numpy as np

from perceptual_rc.base.keeping import MARK
from perceptual_rc.image.colour import to_wide_gamut
from perceptual_rc.image.formats.codec import Codec, Step, encoder_errors
from perceptual_rc.image.formats.jpeg2000_read import EXIF_UUID, GREY_SPACE, SRGB_SPACE, XMP_UUID, named_colour
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata.boxes import OWN_BOX, box


class Jpeg2000(Codec):
    format = "jpeg2000"
    mime_type = "image/jp2"
    extensions = (".jp2",)
    setting_name = "psnr"
    grid = (*(Step(n / 4 if n % 4 else n // 4) for n in range(4 * 20, 4 * 56 + 1)), Step(0, lossless=True))
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_bits = 16
    _holds_resolution = True

    @property
    def encoder(self) -> str:
        return str(imagecodecs.jpeg2k_version())

    def prepare(self, picture: Picture) -> Picture:
        picture = super().prepare(picture)
        has_tables = picture.icc is not None and b"A2B0" in picture.icc  # JP2 allows only curves and a matrix
        return to_wide_gamut(picture) if has_tables else picture

    @encoder_errors("jpeg2000")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        channels = picture.channels()
        colours, count = 1 if picture.is_grey else 3, np.atleast_3d(channels).shape[2]
        named = named_colour(GREY_SPACE if picture.is_grey else SRGB_SPACE)
        header = [
            box(b"ihdr", struct.pack(">IIHBB2x", picture.height, picture.width, count, 8 * channels.itemsize - 1, 7)),
            box(b"colr", b"\x02\0\0" + picture.icc if picture.icc else named),
        ]
        if picture.alpha is not None:
            roles = [*((channel, 0, channel + 1) for channel in range(colours)), (colours, 1, 0)]
            header.append(box(b"cdef", count.to_bytes(2), *(struct.pack(">3H", *role) for role in roles)))
        if picture.dpi:
            header.append(box(b"res ", box(b"resc", _resolution(*picture.dpi))))
        notes = [
            box(b"uuid", uuid, body) for uuid, body in ((EXIF_UUID, picture.exif), (XMP_UUID, picture.xmp)) if body
        ]
        opening = [box(b"jP  ", b"\r\n\x87\n"), box(b"ftyp", b"jp2 \0\0\0\0jp2 "), box(b"jp2h", *header)]
        return b"".join([*opening, *notes, box(OWN_BOX, MARK), box(b"jp2c", _codestream(channels, setting))])


def _resolution(across_dpi: float, down_dpi: float) -> bytes:
    """In dots a metre, each as a fraction and a power of ten. An inch is 254e-4 metres."""
    down, across = (Fraction(dpi / 254).limit_denominator(254) for dpi in (down_dpi, across_dpi))
    return struct.pack(">4H2b", *down.as_integer_ratio(), *across.as_integer_ratio(), 4, 4)


def _codestream(channels: np.ndarray, psnr_db: float) -> bytes:
    encode = partial(
        imagecodecs.jpeg2k_encode,
        channels,
        psnr_db,
        codecformat="j2k",
        planar=False,
        reversible=not psnr_db,
        numthreads=1,
    )
    data = encode()
    # OpenJPEG's reversible colour transform can overflow on fine, saturated patterns, and says nothing.
    if not psnr_db and not np.array_equal(imagecodecs.jpeg2k_decode(data, numthreads=1), channels):
        data = encode(mct=False)
    return bytes(data)
