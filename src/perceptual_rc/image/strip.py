"""Take metadata out of a picture by kind. A block too damaged to edit goes whole."""

import contextlib
import re
from collections.abc import Callable, Collection
from dataclasses import replace

from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.formats.png.chunks import TEXT_CHUNKS
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata import exif, icc, photoshop, xmp
from perceptual_rc.vision.signal import SRGB

_DAMAGE = (*exif.DAMAGE, *xmp.DAMAGE, *photoshop.DAMAGE)
_STRUCTURAL_SEGMENTS = (jpeg.MPF, b"urn:iso:std:iso:ts:21496", b"AMPF")
_APPENDED_BLOCK = re.compile(rb"\xff[\xe1\xed](..)(Exif\0\0(?=II|MM)|Photoshop 3\.0\0)", re.DOTALL)
_XMP_PACKET = re.compile(rb"<x:xmpmeta[^\0]*?</x:xmpmeta>")
_PLACE_AS_TEXT = re.compile(
    rb"[+-]\d\d\.\d{2,}[+-]\d{3}\.\d{2,}(?:[+-]\d+(?:\.\d+)?)?(?=/|CRS)"  # ISO 6709
    rb"""|exif:GPS\w+=("[^"]*"|'[^']*')|<exif:GPS\w+>[^<]*</exif:GPS\w+>"""
)
_3GPP_PLACE = re.compile(rb"(?<=\0\0\0.)loci\0\0\0\0..[^\0]{0,99}\0.{13}", re.DOTALL)


def stripped(picture: Picture, kinds: Collection[str]) -> Picture:
    """The same object if there was nothing to strip. What a gain map or an appended video needs stays."""
    if not kinds:
        return picture
    has_attachments = bool(picture.extras and (picture.passthrough.trailer or picture.passthrough.gain_map))
    changes = {
        "exif": _edited(picture.exif, lambda block: _exif(block, kinds)),
        "xmp": _edited(picture.xmp, lambda block: _xmp(block, kinds, has_attachments)),
        "iptc": None if "iptc" in kinds else _edited(picture.iptc, lambda block: photoshop.without(block, kinds)),
        "passthrough": _passthrough(picture, kinds),
        "dpi": None if "exif" in kinds else picture.dpi,
        "icc": None if "srgb" in kinds and icc.colour_space(picture.icc) is SRGB else picture.icc,
    }
    is_same = all(getattr(picture, name) == value for name, value in changes.items())
    return picture if is_same else replace(picture, **changes)  # type: ignore[arg-type]


def _edited(block: bytes | None, edit: Callable[[bytes], bytes]) -> bytes | None:
    with contextlib.suppress(*_DAMAGE):
        return (block and edit(block)) or None
    return None


def _exif(block: bytes, kinds: Collection[str]) -> bytes:
    if "exif" in kinds:
        return b""
    block = exif.without_gps(block) if "gps" in kinds else block
    return exif.without_thumbnail(block) if "thumbnail" in kinds else block


def _xmp(block: bytes, kinds: Collection[str], has_attachments: bool) -> bytes:
    if "xmp" in kinds:
        return xmp.without(block, lambda name: not xmp.is_structural(name), False) if has_attachments else b""
    block = xmp.without(block, xmp.is_place) if "gps" in kinds else block
    return xmp.without(block, xmp.is_thumbnail) if "thumbnail" in kinds else block


def _passthrough(picture: Picture, kinds: Collection[str]) -> Passthrough:
    def stays(body: bytes) -> bool:
        if body.startswith(jpeg.EXTENDED_XMP):
            return "depth" in picture.extras or not ("xmp" in kinds or ("gps" in kinds and has_extended_place))
        if body.startswith((jpeg.EXIF, jpeg.XMP)):  # a second one
            return not ("gps" in kinds or ("xmp" if body.startswith(jpeg.XMP) else "thumbnail") in kinds)
        if body.startswith((b"JFXX\0", b"FPXR\0")):
            return "thumbnail" not in kinds
        if body.startswith(_STRUCTURAL_SEGMENTS):
            return bool(trailer)
        return "all" not in kinds or body.startswith(jpeg.JFIF)

    passthrough = picture.passthrough
    has_extended_place = any(body.startswith(jpeg.EXTENDED_XMP) and b":GPS" in body for _, body in passthrough.segments)
    is_only_preview = any(body.startswith(jpeg.MPF) for _, body in passthrough.segments)
    goes = not picture.extras and ("all" in kinds or ("thumbnail" in kinds and is_only_preview))
    trailer = b"" if goes else _trailer(passthrough.trailer, kinds)
    segments = [
        (marker, _placeless(body) if "gps" in kinds else body) for marker, body in passthrough.segments if stays(body)
    ]
    if "all" in kinds:
        colour = tuple(chunk for chunk in passthrough.png_chunks if chunk[0] not in TEXT_CHUNKS)
        passthrough = replace(passthrough, has_text=False, png_chunks=colour)
    return replace(passthrough, segments=tuple(segments), trailer=trailer)


def _trailer(trailer: bytes, kinds: Collection[str]) -> bytes:
    """Appended pictures and video have metadata of their own. It is overwritten, so that no offset changes."""

    def edited_packet(match: re.Match[bytes]) -> bytes:
        packet = _edited(match[0], lambda block: _xmp(block, set(kinds) - {"thumbnail"}, has_attachments=True))
        return packet.ljust(len(match[0])) if packet and len(packet) <= len(match[0]) else match[0]

    edited = bytearray(_XMP_PACKET.sub(edited_packet, trailer))
    for match in _APPENDED_BLOCK.finditer(trailer):
        start, end = match.end(), min(match.start(1) + int.from_bytes(match[1]), len(trailer))
        if end <= start or (match[2] == jpeg.IPTC and "iptc" not in kinds):
            continue
        if match[2] == jpeg.EXIF and (block := _edited(trailer[start:end], lambda block: _exif(block, kinds))):
            edited[start:end] = block.ljust(end - start, b"\0")
        else:
            edited[match.start(2) : end] = bytes(end - match.start(2))
    return _placeless(bytes(edited)) if "gps" in kinds else bytes(edited)


def _placeless(data: bytes) -> bytes:
    """Of the same length."""
    without_text = _PLACE_AS_TEXT.sub(lambda place: b" " * len(place[0]), data)
    return _3GPP_PLACE.sub(lambda box: b"free".ljust(len(box[0]), b"\0"), without_text)
