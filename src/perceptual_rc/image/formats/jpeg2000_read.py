"""JPEG 2000, as a JP2 file or a bare codestream."""

import struct
from typing import Any

import imagecodecs

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.image.assemble import assemble, cmyk_to_srgb, full_range
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata import xmp
from perceptual_rc.metadata.boxes import box, boxes, is_marked

EXIF_UUID, XMP_UUID = b"JpgTiffExif->JP2", xmp.BOX_UUID
_END_OF_CODESTREAM = b"\xff\xd9"
SRGB_SPACE, GREY_SPACE, _CMYK_SPACE, _SYCC_SPACE = 16, 17, 12, 18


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
    if space == _CMYK_SPACE or (icc and icc[16:20] == b"CMYK"):
        channels = cmyk_to_srgb(channels, icc)
    notes = {bytes(body[:16]): bytes(body[16:]) for kind, body in top if kind == b"uuid"}
    passthrough = Passthrough(is_ours=is_marked(found))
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
