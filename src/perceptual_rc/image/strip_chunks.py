"""`--strip all` on a PNG, a GIF or a WebP, without encoding it again."""

import struct
from collections.abc import Iterator

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.formats import gif_blocks
from perceptual_rc.image.picture import Picture

_PNG_PICTURE = {b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT", b"cICP", b"mDCV", b"cLLI"}
_PNG_COLOUR = {b"iCCP", b"sRGB", b"gAMA", b"cHRM"}
_WEBP_PICTURE = {b"VP8X", b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF"}
_WEBP_HAS_ICC, _WEBP_HAS_EXIF_OR_XMP = 0x20, 0x0C


def only_picture_chunks(data: bytes, original: Picture, keeps_profile: bool) -> bytes | None:
    """None for another format, and where the orientation would go with the EXIF. `data` has been read as `original`."""
    if original.passthrough.orientation != 1:
        return None
    if original.format == "png":
        chunks = list(_png_chunks(data))
        is_srgb = not keeps_profile and any(kind == b"iCCP" for kind, _ in chunks)  # which overruled the other three
        wanted = _PNG_PICTURE if is_srgb else _PNG_PICTURE | _PNG_COLOUR
        return data[:8] + b"".join(chunk for kind, chunk in chunks if kind in wanted or chunk[8:].startswith(MARK))
    if original.format == "gif":
        return gif_blocks.without_metadata(data)
    if original.format == "webp":
        wanted = _WEBP_PICTURE | {b"ICCP"} if keeps_profile else _WEBP_PICTURE
        body = bytearray().join(
            chunk for kind, chunk in _webp_chunks(data) if kind in wanted or chunk[8:].startswith(MARK)
        )
        if body.startswith(b"VP8X"):
            body[8] &= ~(_WEBP_HAS_EXIF_OR_XMP | _WEBP_HAS_ICC * (not keeps_profile))
        return struct.pack("<4sI4s", b"RIFF", 4 + len(body), b"WEBP") + body
    return None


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
