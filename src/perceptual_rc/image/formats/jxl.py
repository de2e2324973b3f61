"""JPEG XL, by libjxl. The codestream's own orientation counts, and EXIF's does not."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import imagecodecs

from perceptual_rc.base.decode_limits import check_size, limits_in_force
from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.base.errors import InputError
from perceptual_rc.image.c_libraries import libjxl
from perceptual_rc.image.cicp import with_code_points
from perceptual_rc.image.colour import to_wide_gamut
from perceptual_rc.image.formats.codec import Codec, Step, efforts, encoder_errors
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata import icc
from perceptual_rc.metadata.boxes import OWN_BOX, boxes, exif_in, is_marked
from perceptual_rc.vision.code_points import HLG, PQ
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
    efforts = efforts(({"effort": 3}, 6), ({"effort": 5}, 22), ({}, 45), ({"effort": 8}, 170))
    prior = "jxl"
    proxy_by_mosaic = True
    packs_palettes = True

    @property
    def encoder(self) -> str:
        return str(imagecodecs.jpegxl_version())

    def prepare(self, picture: Picture) -> Picture:
        picture = super().prepare(picture)
        space = icc.colour_space(picture.icc)
        if space is None:  # the lossy mode needs a profile that can be inverted
            return to_wide_gamut(picture)
        return replace(picture, icc=None) if space is SRGB else picture

    def prepare_reversible(self, picture: Picture) -> Picture:
        return self.prepare(picture) if icc.colour_space(picture.icc) else super().prepare(picture)

    @encoder_errors("jxl")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        notes = {b"Exif": picture.exif and bytes(4) + picture.exif, b"xml ": picture.xmp, OWN_BOX: MARK}
        return libjxl.encode(picture, setting, options["effort"], {kind: body for kind, body in notes.items() if body})


def read(data: bytes) -> Picture:
    found = {} if data.startswith(b"\xff\x0a") else dict(_unpacked(kind, body) for kind, body in boxes(data))
    decoded = libjxl.decode(data, check_size)
    info = decoded.info
    if icc.model_of(decoded.icc) == "cmyk":
        raise InputError("CMYK in JPEG XL can't be read", "unsupported")
    extras = {
        "animation": info.have_animation,
        "gain-map": b"jhgm" in found,
        "depth": info.num_extra_channels > bool(info.alpha_bits),
        "hdr": info.exponent_bits,  # floats may run past white, and are clipped there
    }
    picture = assemble(
        decoded.channels,
        "jxl",
        icc=decoded.icc,
        exif=exif_in(found.get(b"Exif", b"")),
        xmp=bytes(found.get(b"xml ", b"")),
        extras=[name for name, is_there in extras.items() if is_there],
        orientation=1,
        passthrough=Passthrough(is_ours=is_marked(found)),
    )
    if decoded.code_points is None:
        return picture
    primaries, transfer = decoded.code_points
    if transfer in (PQ, HLG):
        return with_code_points(picture, 12 if primaries == 11 else primaries, transfer)  # its P3 has a D65 white
    return replace(picture, icc=None) if icc.colour_space(picture.icc) is SRGB else picture


def _unpacked(kind: bytes, body: memoryview) -> tuple[bytes, bytes | memoryview]:
    if kind != b"brob":
        return kind, body
    most = limits_in_force().max_metadata_bytes
    try:
        return bytes(body[:4]), imagecodecs.brotli_decode(body[4:], out=most)
    except imagecodecs.BrotliError as error:  # it gives one error for both causes
        message = f"its metadata is damaged, or over the {most:,} bytes that --max-metadata-bytes allows"
        raise InputError(message, "corrupt") from error


READER = Reader("JPEG XL", rb"\xff\x0a|\0\0\0\x0cJXL ", read)
