"""AVIF and HEIC: two codecs in one container. Its own rotation counts, and EXIF's does not."""

import io
import struct
from dataclasses import replace
from importlib import import_module
from types import ModuleType

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.errors import Error
from perceptual_rc.image.arrays import pillow_channels
from perceptual_rc.image.cicp import with_code_points
from perceptual_rc.image.formats.heif.attachments import depth_maps_of, gain_map_of, kind_of
from perceptual_rc.image.formats.heif.container import Heif, Item
from perceptual_rc.image.formats.heif.transforms import transformed
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble, full_range, unpremultiplied
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata.boxes import is_marked
from perceptual_rc.vision.code_points import HLG, PQ

_PICTURE_KINDS = (b"av01", b"hvc1", b"grid", b"iovl", b"iden", b"jpeg")
_ZEROS = bytes(8)  # more than the length before a NAL unit can add to


def pillow_heif() -> ModuleType:
    try:
        return import_module("pillow_heif")
    except ImportError as error:
        raise Error("HEIC needs an extra: pip install 'perceptual-rc[heic]'", "no-library") from error


def read_avif(data: bytes) -> Picture:
    return _assemble(Heif(data), _avif_channels(data), "avif")


def read_heic(data: bytes) -> Picture:
    return _assemble(Heif(data), _heic_channels(data), "heic")


def _avif_channels(data: bytes) -> np.ndarray:
    file = _open(data)
    properties = file.properties(file.primary)
    if b"moov" in file.top:  # asked for one frame of several, imagecodecs 2026.3 writes past its buffer
        channels = pillow_channels(AvifImagePlugin.AvifImageFile(io.BytesIO(data)))
    else:
        flags = dict(properties)[b"av1C"][2]
        bits = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
        channels = full_range(imagecodecs.avif_decode(data, numthreads=1), bits)
    return transformed(channels, properties)  # libavif leaves that to its caller


def _heic_channels(data: bytes) -> np.ndarray:
    file = _open(data)
    images = pillow_heif().open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    channels = full_range(np.asarray(images), images.info["bit_depth"])
    layout = dict(file.properties(file.primary)).get(b"hvcC")
    if layout and layout[16] & 3 == 0 and images.has_alpha:  # grey with alpha comes out as RGBA
        channels = channels[..., [0, -1]]
    return unpremultiplied(channels) if images.premultiplied_alpha else channels


def _open(data: bytes) -> Heif:
    file = Heif(data)
    check_size(*struct.unpack_from(">4xII", dict(file.properties(file.primary))[b"ispe"]))
    if any(map(_is_zeroed, file.items.values())):
        raise ValueError("coded data is overwritten with zeros")
    return file


def _is_zeroed(item: Item) -> bool:
    """Decoders make a picture of anything. But HEVC escapes every run of zeros, and AV1 ends on a set bit."""
    if item.kind == b"hvc1":
        return _ZEROS in item.data
    return item.kind == b"av01" and item.data.endswith(_ZEROS)


def _assemble(file: Heif, channels: np.ndarray, format: str) -> Picture:
    colours, exif = file.colours(file.primary), file.exif(file.primary)
    icc = colours.get(b"prof") or colours.get(b"rICC")
    primaries, transfer = struct.unpack_from(">HH", colours[b"nclx"]) if b"nclx" in colours else (2, 2)
    is_named = not icc or transfer in (PQ, HLG)
    passthrough = Passthrough(
        is_ours=is_marked(file.top),
        has_text=any(not (i.is_xmp or i.kind == b"Exif") for i in file.notes(file.primary).values()),
    )
    if file.is_writable:
        gain_map = gain_map_of(file, format, exif, _avif_channels if format == "avif" else _heic_channels)
        passthrough = replace(passthrough, gain_map=gain_map, depth_maps=depth_maps_of(file))
    picture = assemble(
        channels,
        format,
        icc=None if is_named else icc,
        exif=exif,
        xmp=file.xmp(file.primary),
        extras=_extras(file),
        orientation=1,
        passthrough=passthrough,
    )
    return with_code_points(picture, primaries, transfer) if is_named else picture


def _extras(file: Heif) -> set[str]:
    by_box = {b"moov": "animation", b"mpvd": "motion"}
    extras = {name for kind, name in by_box.items() if kind in file.top}
    if b"MotionPhoto_Data" in bytes(file.top.get(b"sefd", b"")):
        extras.add("motion")
    parts = {to if kind == b"dimg" else source for kind, source, to in file.references if kind != b"prem"}
    for key, item in file.items.items():
        if attachment := kind_of(file, key):
            extras.add(attachment)
        elif item.kind in _PICTURE_KINDS and key != file.primary and key not in parts:
            extras.add("animation")
    return extras


READERS = (
    Reader("AVIF", rb"....ftyp(avi[fs]|m[is]f1....(....){0,6}?avi[fs])", read_avif),
    Reader("HEIC", rb"....ftyp(he[iv][cxms]|m[is]f1)", read_heic),
)
