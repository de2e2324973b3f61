"""PNG. libpng logs warnings about ancillary chunks and interlacing, so it is given neither."""

import re
import struct
import zlib
from dataclasses import replace

import imagecodecs
import numpy as np

from perceptual_rc.base.decode_limits import check_metadata, check_size, limits_in_force
from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.cicp import with_code_points
from perceptual_rc.image.formats.png.chunks import OWN_CHUNK, TEXT_CHUNKS, XMP_KEYWORD, chunks_of, file_of
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble
from perceptual_rc.image.picture import Passthrough, Picture, in_bands
from perceptual_rc.metadata import icc, photoshop
from perceptual_rc.vision import code_points

_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))
_READ_OR_TRIVIAL_TEXT = re.compile(
    rb"XML:com.adobe.xmp|Raw profile type (exif|APP1|xmp|iptc|8bim)|Software|(date|exif|png):.*"
)


def read(data: bytes, keeps_samples: bool = False) -> Picture:
    """With `keeps_samples`, gAMA becomes a profile and is not applied."""
    check_size(*struct.unpack_from(">II", data, 16))
    chunks = list(chunks_of(data))
    found = dict(reversed(chunks))
    texts = _texts(chunks)
    profile = _inflate(bytes(found[b"iCCP"]).partition(b"\0")[2][1:]) if b"iCCP" in found else None
    trailer = data[data.find(b"IEND\xaeB`\x82") + 8 :]
    passthrough = Passthrough(
        is_ours=bytes(found.get(OWN_CHUNK, b"")) == MARK,
        is_signed=b"caBX" in found,
        is_converted=b"cICP" in found and not found[b"cICP"][3],
        has_text=bool(trailer.strip(b"\0\r\n")),
        png_chunks=tuple((kind, bytes(body)) for kind, body in chunks if _is_note(kind, body)),
    )
    picture = assemble(
        _decode(found, b"".join(body for kind, body in chunks if kind == b"IDAT")),
        "png",
        icc=None if b"cICP" in found else profile,
        exif=bytes(found.get(b"eXIf", b"")) or _hex_profile(texts, b"exif") or _hex_profile(texts, b"APP1"),
        xmp=texts.get(XMP_KEYWORD) or _hex_profile(texts, b"xmp"),
        iptc=photoshop.around(_hex_profile(texts, b"iptc") or _hex_profile(texts, b"8bim")),
        extras=["animation"] * (int.from_bytes(found.get(b"acTL", b"")[:4]) > 1) + ["motion"] * (b"ftyp" in trailer),
        passthrough=passthrough,
        dpi=_dpi(found.get(b"pHYs")),
    )
    if b"cICP" in found:
        primaries, transfer, _, is_full_range = found[b"cICP"]
        return with_code_points(picture if is_full_range else _expanded(picture), primaries, transfer)
    return picture if profile or b"sRGB" in found else _with_gamma(picture, found, keeps_samples)


def _is_note(kind: bytes, body: memoryview) -> bool:
    return kind in TEXT_CHUNKS and not _READ_OR_TRIVIAL_TEXT.fullmatch(bytes(body[:80]).partition(b"\0")[0])


def _decode(found: dict[bytes, memoryview], compressed: bytes) -> np.ndarray:
    width, height, bits, colour_type, _, _, is_interlaced = struct.unpack(">II5B", found[b"IHDR"])
    needed = {0: [b"tRNS"], 2: [b"tRNS"], 3: [b"PLTE", b"tRNS"]}.get(colour_type, [])

    def plain(columns: int, rows: int, stream: bytes) -> np.ndarray:
        header = struct.pack(">IIBB3x", columns, rows, bits, colour_type)
        tables = [(kind, bytes(found[kind])) for kind in needed if kind in found]
        decoded: np.ndarray = imagecodecs.png_decode(file_of([(b"IHDR", header), *tables, (b"IDAT", stream)]))
        return np.atleast_3d(decoded)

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


def _with_gamma(picture: Picture, found: dict[bytes, memoryview], keeps_samples: bool) -> Picture:
    """Lossy codecs are made for the sRGB curve, so gAMA is converted to it. Programs write 2.2 when they mean sRGB."""
    gamma = 100_000 / (int.from_bytes(found.get(b"gAMA", b"")) or 45455)
    primaries = None if picture.is_grey else _primaries(found.get(b"cHRM"))
    if abs(gamma - 2.2) >= 0.03 and keeps_samples:
        colour = tuple((kind, bytes(found[kind])) for kind in (b"gAMA", b"cHRM") if kind in found)
        passthrough = replace(picture.passthrough, png_chunks=(*colour, *picture.passthrough.png_chunks))
        return replace(picture, icc=icc.matrix_profile(primaries, (gamma,)), passthrough=passthrough)
    if abs(gamma - 2.2) >= 0.03:
        codes = np.rint(icc.linear_to_srgb(np.linspace(0, 1, picture.peak + 1) ** gamma) * picture.peak)
        picture = replace(picture, pixels=in_bands(codes.take, picture.pixels.dtype, picture.pixels))
    return picture if primaries in (None, code_points.BT709) else replace(picture, icc=icc.matrix_profile(primaries))


def _primaries(chunk: memoryview | None) -> tuple[float, ...]:
    if chunk is None:
        return code_points.BT709
    white_first = [value / 100_000 for value in struct.unpack(">8I", chunk)]
    primaries = (*white_first[2:], *white_first[:2])
    is_srgb = not all(white_first[:2]) or np.allclose(primaries, code_points.BT709, atol=1e-3)
    return code_points.BT709 if is_srgb else primaries


def _texts(chunks: list[tuple[bytes, memoryview]]) -> dict[bytes, bytes]:
    texts, size_bytes = {}, 0
    for keyword, text in (_text(kind, bytes(body)) for kind, body in chunks if kind in TEXT_CHUNKS):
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
