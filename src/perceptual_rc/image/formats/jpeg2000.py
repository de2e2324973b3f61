"""JPEG 2000, by imagecodecs' OpenJPEG, which takes no profile or metadata; so the JP2 boxes are handled here."""

import struct
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import imagecodecs
import numpy as np

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.image.colour import to_wide_gamut
from perceptual_rc.image.formats.codec import Codec, Step, efforts, encoder_errors
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble, cmyk_to_srgb, full_range
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata import xmp
from perceptual_rc.metadata.boxes import OWN_BOX, box, boxes, is_marked

EXIF_UUID, XMP_UUID = b"JpgTiffExif->JP2", xmp.BOX_UUID
_END_OF_CODESTREAM = b"\xff\xd9"
SRGB_SPACE, GREY_SPACE, _CMYK_SPACE, _SYCC_SPACE = 16, 17, 12, 18


class Jpeg2000(Codec):
    format = "jpeg2000"
    mime_type = "image/jp2"
    extensions = (".jp2",)
    setting_name = "psnr"
    grid = (*(Step(n / 4 if n % 4 else n // 4) for n in range(4 * 20, 4 * 56 + 1)), Step(0, lossless=True))
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_bits = 16
    efforts = efforts(({}, 20))
    prior = "jpeg2000"
    memory_bytes_a_pixel = 95
    holds_resolution = True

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


def read(data: bytes) -> Picture:
    top = [(b"jp2c", memoryview(data))] if data.startswith(b"\xff\x4f") else list(boxes(data))
    found = dict(reversed(top))
    header = list(boxes(found.get(b"jp2h", b"")))
    described = dict(reversed(header))
    right, bottom, left, top_edge, components, depth = struct.unpack_from(">8x4I16xHB", found[b"jp2c"])
    check_size(right - left, bottom - top_edge)
    if not bytes(found[b"jp2c"]).rstrip(b"\0").endswith(_END_OF_CODESTREAM):  # OpenJPEG takes what there is
        raise ValueError("the codestream has no end")
    depth = described[b"pclr"][3] if b"pclr" in described else depth
    if depth > 15 or components > 4:
        raise InputError("JPEG 2000 is read only with up to 4 unsigned channels of up to 16 bits", "unsupported")
    colour = bytes(described.get(b"colr", named_colour(SRGB_SPACE)))
    icc, space = (None, int.from_bytes(colour[3:7])) if colour[0] == 1 else (colour[3:], None)
    if space not in (None, SRGB_SPACE, GREY_SPACE, _SYCC_SPACE, _CMYK_SPACE):
        raise SkippedError(f"its colour space (number {space}) is unknown", "unknown-colour")
    if icc:  # imagecodecs would convert the pixels to sRGB, clipping them
        plain = named_colour(GREY_SPACE if icc[16:20] == b"GRAY" else SRGB_SPACE)
        parts = [box(kind, plain if kind == b"colr" else body) for kind, body in header]
        data = b"".join(box(kind, *(parts if kind == b"jp2h" else [body])) for kind, body in top)
    channels = full_range(imagecodecs.jpeg2k_decode(data, planar=False, numthreads=1), depth + 1)
    if is_cmyk := space == _CMYK_SPACE or bool(icc and icc[16:20] == b"CMYK"):
        channels = cmyk_to_srgb(channels, icc)
    notes = {bytes(body[:16]): bytes(body[16:]) for kind, body in top if kind == b"uuid"}
    passthrough = Passthrough(is_ours=is_marked(found), is_converted=is_cmyk)
    metadata: dict[str, Any] = {"icc": icc, "exif": notes.get(EXIF_UUID), "xmp": notes.get(XMP_UUID)}
    return assemble(channels, "jpeg2000", passthrough=passthrough, dpi=_dpi(described.get(b"res ", b"")), **metadata)


def _dpi(resolutions: bytes | memoryview) -> tuple[float, float] | None:
    for _, body in boxes(resolutions):
        down, per_down, across, per_across, down_power, across_power = struct.unpack(">4H2b", body)
        if per_down and per_across:
            return 0.0254 * across / per_across * 10**across_power, 0.0254 * down / per_down * 10**down_power
    return None


def named_colour(space: int) -> bytes:
    """The body of a `colr` box."""
    return struct.pack(">B2xI", 1, space)


READER = Reader("JPEG 2000", rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ", read)
