"""AVIF and HEIC: two codecs in one container. Its own rotation counts, and EXIF's does not."""

import io
import struct
from importlib import import_module
from types import ModuleType

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.errors import Error
from perceptual_rc.image.arrays import pillow_channels
from perceptual_rc.image.cicp import with_code_points
from perceptual_rc.image.formats.heif.container import XMP_TYPE, Heif, Item
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble, full_range, unpremultiplied
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata.boxes import exif_in, is_marked
from perceptual_rc.vision.code_points import HLG, PQ

_PICTURE_KINDS = (b"av01", b"hvc1", b"grid", b"iovl", b"iden", b"jpeg")
_ZEROS = bytes(8)  # more than the length before a NAL unit can add to
_ALPHA_ROLES = (b"auxiliary:alpha", b"hevc:2015:auxid:1")


def pillow_heif() -> ModuleType:
    try:
        return import_module("pillow_heif")
    except ImportError as error:
        raise Error("HEIC needs an extra: pip install 'perceptual-rc[heic]'", "no-library") from error


def read_avif(data: bytes) -> Picture:
    file = _open(data)
    properties = file.properties(file.primary)
    if b"moov" in file.top:  # asked for one frame of several, imagecodecs 2026.3 writes past its buffer
        channels = pillow_channels(AvifImagePlugin.AvifImageFile(io.BytesIO(data)))
    else:
        flags = dict(properties)[b"av1C"][2]
        bits = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
        channels = full_range(imagecodecs.avif_decode(data, numthreads=1), bits)
    for kind, body in properties:  # libavif leaves these to its caller
        if kind == b"clap":
            channels = _cropped(channels, body)
        elif kind == b"irot":
            channels = np.rot90(channels, body[0] & 3)
        elif kind == b"imir":
            channels = np.flip(channels, body[0] & 1)
    return _assemble(file, channels, "avif")


def read_heic(data: bytes) -> Picture:
    file = _open(data)
    images = pillow_heif().open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    channels = full_range(np.asarray(images), images.info["bit_depth"])
    layout = dict(file.properties(file.primary)).get(b"hvcC")
    if layout and layout[16] & 3 == 0 and images.has_alpha:  # grey with alpha comes out as RGBA
        channels = channels[..., [0, -1]]
    return _assemble(file, unpremultiplied(channels) if images.premultiplied_alpha else channels, "heic")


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


def _cropped(channels: np.ndarray, aperture: bytes) -> np.ndarray:
    fractions = struct.unpack(">4IiIiI", aperture)
    width, height, right, down = (fractions[i] / fractions[i + 1] for i in range(0, 8, 2))
    left, top = int((channels.shape[1] - width) / 2 + right), int((channels.shape[0] - height) / 2 + down)
    if min(left, top) < 0 or min(width, height) < 1 or left + width > channels.shape[1] or top + height > len(channels):
        raise ValueError("the crop lies outside the picture")
    return channels[top : top + int(height), left : left + int(width)]


def _assemble(file: Heif, channels: np.ndarray, format: str) -> Picture:
    colours = {body[:4]: body[4:] for kind, body in reversed(file.properties(file.primary)) if kind == b"colr"}
    notes = [file.items[source] for kind, source, to in file.references if kind == b"cdsc" and to == file.primary]
    icc = colours.get(b"prof") or colours.get(b"rICC")
    primaries, transfer = struct.unpack_from(">HH", colours[b"nclx"]) if b"nclx" in colours else (2, 2)
    is_named = not icc or transfer in (PQ, HLG)
    picture = assemble(
        channels,
        format,
        icc=None if is_named else icc,
        exif=next((exif_in(item.data) for item in notes if item.kind == b"Exif"), None),
        xmp=next((item.data for item in notes if XMP_TYPE in item.description), None),
        extras=_extras(file),
        orientation=1,
        passthrough=Passthrough(is_ours=is_marked(file.top)),
    )
    return with_code_points(picture, primaries, transfer) if is_named else picture


def _extras(file: Heif) -> set[str]:
    by_box = {b"moov": "animation", b"mpvd": "motion"}
    extras = {name for kind, name in by_box.items() if kind in file.top}
    if b"MotionPhoto_Data" in bytes(file.top.get(b"sefd", b"")):
        extras.add("motion")
    parts = {to if kind == b"dimg" else source for kind, source, to in file.references if kind != b"prem"}
    for key, item in file.items.items():
        role = dict(file.properties(key)).get(b"auxC", b"")
        if item.kind == b"tmap" or b"hdrgainmap" in role:
            extras.add("gain-map")
        elif role and not any(alpha in role for alpha in _ALPHA_ROLES):
            extras.add("depth")  # or the mattes of a portrait
        elif item.kind in _PICTURE_KINDS and key != file.primary and key not in parts:
            extras.add("animation")
    return extras


READERS = (
    Reader("AVIF", rb"....ftyp(avi[fs]|m[is]f1....(....){0,6}?avi[fs])", read_avif),
    Reader("HEIC", rb"....ftyp(he[iv][cxms]|m[is]f1)", read_heic),
)
