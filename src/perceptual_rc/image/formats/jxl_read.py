"""JPEG XL. The codestream's own orientation counts, and EXIF's does not."""

from dataclasses import replace

import imagecodecs

from perceptual_rc.base.decode_limits import check_size, limits_in_force
from perceptual_rc.base.errors import InputError
from perceptual_rc.image.assemble import assemble
from perceptual_rc.image.c_libraries import libjxl
from perceptual_rc.image.cicp import with_code_points
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata import icc
from perceptual_rc.metadata.boxes import boxes, exif_in, is_marked
from perceptual_rc.vision.code_points import HLG, PQ
from perceptual_rc.vision.signal import SRGB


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
