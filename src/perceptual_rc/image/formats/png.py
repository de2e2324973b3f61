"""PNG. libpng logs warnings about ancillary chunks and interlacing, so it is given neither."""

import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace

import imagecodecs
import numpy as np

from perceptual_rc.base.decode_limits import check_metadata, check_size, limits_in_force
from perceptual_rc.image.cicp import with_code_points
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble
from perceptual_rc.image.picture import Passthrough, Picture, in_bands
from perceptual_rc.metadata import icc, photoshop
from perceptual_rc.vision import code_points

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))
_READ_OR_TRIVIAL_TEXT = re.compile(
    rb"XML:com.adobe.xmp|Raw profile type (exif|APP1|xmp|iptc|8bim)|Software|(date|exif|png):.*"
)


def read(data: bytes) -> Picture:
    check_size(*struct.unpack_from(">II", data, 16))
    chunks = list(_chunks(data))
    found = dict(reversed(chunks))
    texts = _texts(chunks)
    profile = _inflate(bytes(found[b"iCCP"]).partition(b"\0")[2][1:]) if b"iCCP" in found else None
    trailer = data[data.find(b"IEND\xaeB`\x82") + 8 :]
    has_text = bool(trailer.strip(b"\0\r\n")) or not all(map(_READ_OR_TRIVIAL_TEXT.fullmatch, texts))
    picture = assemble(
        _decode(found, b"".join(body for kind, body in chunks if kind == b"IDAT")),
        "png",
        icc=None if b"cICP" in found else profile,
        exif=bytes(found.get(b"eXIf", b"")) or _hex_profile(texts, b"exif") or _hex_profile(texts, b"APP1"),
        xmp=texts.get(b"XML:com.adobe.xmp") or _hex_profile(texts, b"xmp"),
        iptc=photoshop.around(_hex_profile(texts, b"iptc") or _hex_profile(texts, b"8bim")),
        extras=["animation"] * (int.from_bytes(found.get(b"acTL", b"")[:4]) > 1) + ["motion"] * (b"ftyp" in trailer),
        passthrough=Passthrough(is_signed=b"caBX" in found, has_text=has_text),
        dpi=_dpi(found.get(b"pHYs")),
    )
    if b"cICP" in found:
        primaries, transfer, _, is_full_range = found[b"cICP"]
        return with_code_points(picture if is_full_range else _expanded(picture), primaries, transfer)
    return picture if profile or b"sRGB" in found else _with_gamma(picture, found)


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    at, kind = len(_SIGNATURE), b""
    while kind != b"IEND":
        size, kind = struct.unpack_from(">I4s", data, at)
        (checksum,) = struct.unpack_from(">I", data, at + 8 + size)
        chunk = memoryview(data)[at + 4 : at + 8 + size]
        if zlib.crc32(chunk) == checksum:
            yield kind, chunk[4:]
        elif kind.isupper() or kind in (b"tRNS", b"iCCP"):
            raise ValueError(f"chunk {kind!r} fails its checksum")
        at += 12 + size


def _decode(found: dict[bytes, memoryview], compressed: bytes) -> np.ndarray:
    width, height, bits, colour_type, _, _, is_interlaced = struct.unpack(">II5B", found[b"IHDR"])
    needed = {0: [b"tRNS"], 2: [b"tRNS"], 3: [b"PLTE", b"tRNS"]}.get(colour_type, [])

    def plain(columns: int, rows: int, stream: bytes) -> np.ndarray:
        header = struct.pack(">IIBB3x", columns, rows, bits, colour_type)
        tables = [(kind, bytes(found[kind])) for kind in needed if kind in found]
        parts = [_SIGNATURE]
        for kind, body in [(b"IHDR", header), *tables, (b"IDAT", stream), (b"IEND", b"")]:
            parts += [len(body).to_bytes(4), kind, body, zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)]
        return np.atleast_3d(imagecodecs.png_decode(b"".join(parts)))

    if not is_interlaced:
        return plain(width, height, compressed)
    inflater, channels = zlib.decompressobj(), np.empty(0)
    for left, top, across, down in _ADAM7:  # each pass is a small PNG of its own
        columns, rows = len(range(left, width, across)), len(range(top, height, down))
        if columns and rows:
            lines = inflater.decompress(compressed, rows * (1 + (columns * bits * _SAMPLES[colour_type] + 7) // 8))
            compressed = inflater.unconsumed_tail
            part = plain(columns, rows, zlib.compress(lines, 0))
            if not channels.size:
                channels = np.empty((height, width, part.shape[2]), part.dtype)
            channels[top::down, left::across] = part
    return channels


def _dpi(chunk: memoryview | None) -> tuple[float, float] | None:
    across, down, is_metric = struct.unpack(">IIB", chunk) if chunk and len(chunk) == 9 else (0, 0, False)
    return (across * 0.0254, down * 0.0254) if is_metric else None


def _expanded(picture: Picture) -> Picture:
    """From the narrow range of video. Alpha always has the full one."""
    black, span = (code << 8 * (picture.pixels.itemsize - 1) for code in (16, 219))
    codes = np.rint(np.clip((np.arange(picture.peak + 1) - black) / span, 0, 1) * picture.peak)
    return replace(picture, pixels=in_bands(codes.take, picture.pixels.dtype, picture.pixels))


def _with_gamma(picture: Picture, found: dict[bytes, memoryview]) -> Picture:
    """Lossy codecs are made for the sRGB curve, so gAMA is converted to it. Programs write 2.2 when they mean sRGB."""
    gamma = 100_000 / (int.from_bytes(found.get(b"gAMA", b"")) or 45455)
    if abs(gamma - 2.2) >= 0.03:
        codes = np.rint(icc.linear_to_srgb(np.linspace(0, 1, picture.peak + 1) ** gamma) * picture.peak)
        picture = replace(picture, pixels=in_bands(codes.take, picture.pixels.dtype, picture.pixels))
    if b"cHRM" not in found or picture.is_grey:
        return picture
    white_first = [value / 100_000 for value in struct.unpack(">8I", found[b"cHRM"])]
    primaries = (*white_first[2:], *white_first[:2])
    is_srgb = not all(white_first[:2]) or np.allclose(primaries, code_points.BT709, atol=1e-3)
    return picture if is_srgb else replace(picture, icc=icc.matrix_profile(primaries))


def _texts(chunks: list[tuple[bytes, memoryview]]) -> dict[bytes, bytes]:
    texts, size_bytes = {}, 0
    for keyword, text in (_text(kind, bytes(body)) for kind, body in chunks if kind in (b"tEXt", b"zTXt", b"iTXt")):
        texts[keyword], size_bytes = text, size_bytes + len(text)
        check_metadata(size_bytes)
    return texts


def _text(kind: bytes, body: bytes) -> tuple[bytes, bytes]:
    keyword, _, rest = body.partition(b"\0")
    if not keyword.startswith((b"XML:", b"Raw profile")):
        return keyword, b""
    if kind == b"iTXt":
        text = rest[2:].split(b"\0", 2)[2]
        return keyword, _inflate(text) if rest[0] else text
    return keyword, _inflate(rest[1:]) if kind == b"zTXt" else rest


def _hex_profile(texts: dict[bytes, bytes], name: bytes) -> bytes:
    """ImageMagick's way to store metadata: its name, its length, then hexadecimal digits."""
    return bytes.fromhex(b"".join(texts.get(b"Raw profile type " + name, b"").split()[2:]).decode())


def _inflate(compressed: bytes) -> bytes:
    inflated = zlib.decompressobj().decompress(compressed, limits_in_force().max_metadata_bytes + 1)
    check_metadata(len(inflated))
    return inflated


READER = Reader("PNG", rb"\x89PNG\r\n\x1a\n", read)
