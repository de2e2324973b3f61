"""`--strip all` on a PNG, a GIF, a WebP or a JPEG XL, without encoding it again. The orientation stays."""

import struct
from collections.abc import Iterator

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.formats import gif_blocks
from perceptual_rc.image.formats.png.chunks import packed_chunk
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import exif
from perceptual_rc.metadata.boxes import box, boxes

_PNG_PICTURE = {b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT", b"cICP", b"mDCV", b"cLLI"}
_PNG_COLOUR = {b"iCCP", b"sRGB", b"gAMA", b"cHRM"}
_WEBP_PICTURE = {b"VP8X", b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF"}
_WEBP_HAS_ICC, _WEBP_HAS_EXIF, _WEBP_HAS_XMP = 0x20, 0x08, 0x04
_JXL_PICTURE = {b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp"}


def only_picture_chunks(data: bytes, original: Picture, keeps_profile: bool) -> bytes | None:
    """None for another format, and where more than metadata would go. `data` has been read as `original`."""
    orientation = original.passthrough.orientation
    turn = None if orientation == 1 else exif.with_orientation(None, orientation)
    if original.format == "png":
        return _bare_png(data, turn, keeps_profile)
    if original.format == "gif":
        return gif_blocks.without_metadata(data)
    if original.format == "webp":
        return _bare_webp(data, turn, keeps_profile)
    if original.format == "jxl" and data[4:8] == b"JXL " and not original.extras & {"gain-map", "depth"}:
        return _bare_jxl(data)
    return None


def _bare_png(data: bytes, turn: bytes | None, keeps_profile: bool) -> bytes | None:
    chunks = list(_png_chunks(data))
    kinds = {kind for kind, _ in chunks}
    is_srgb = not keeps_profile and b"iCCP" in kinds  # which overruled the other three
    wanted = _PNG_PICTURE if is_srgb else _PNG_PICTURE | _PNG_COLOUR
    if turn:
        if b"eXIf" not in kinds:  # it is in a text chunk
            return None
        chunks = [(kind, packed_chunk(kind, turn) if kind == b"eXIf" else chunk) for kind, chunk in chunks]
        wanted = wanted | {b"eXIf"}
    return data[:8] + b"".join(chunk for kind, chunk in chunks if kind in wanted or chunk[8:].startswith(MARK))


def _bare_webp(data: bytes, turn: bytes | None, keeps_profile: bool) -> bytes:
    wanted = _WEBP_PICTURE | {b"ICCP"} if keeps_profile else _WEBP_PICTURE
    body = bytearray()
    for kind, chunk in _webp_chunks(data):
        if kind in wanted or chunk[8:].startswith(MARK):
            body += chunk
        elif kind == b"EXIF" and turn:
            body += struct.pack("<4sI", kind, len(turn)) + turn + bytes(len(turn) % 2)
    if body.startswith(b"VP8X"):
        body[8] &= ~(_WEBP_HAS_XMP | _WEBP_HAS_EXIF * (not turn) | _WEBP_HAS_ICC * (not keeps_profile))
    return struct.pack("<4sI4s", b"RIFF", 4 + len(body), b"WEBP") + body


def _bare_jxl(data: bytes) -> bytes | None:
    found = list(boxes(data))
    if any(kind == b"jbrd" for kind, _ in found):  # a repacked JPEG can't be restored without its metadata
        return None
    return b"".join(box(kind, body) for kind, body in found if kind in _JXL_PICTURE or body == MARK)


def _png_chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, kind = 8, b""
    while kind != b"IEND":
        size, kind = struct.unpack_from(">I4s", data, at)
        yield kind, data[at : (at := at + 12 + size)]


def _webp_chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, end = 12, 8 + int.from_bytes(data[4:8], "little")
    while at + 8 <= end:
        kind, size = struct.unpack_from("<4sI", data, at)
        yield kind, data[at : (at := at + 8 + size + size % 2)]
