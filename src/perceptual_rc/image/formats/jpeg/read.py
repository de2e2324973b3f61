"""JPEG. libjpeg pads a file that is cut short with grey, and skips damage, so both are looked for first."""

import re
import struct
from dataclasses import replace

import imagecodecs
import numpy as np
import simplejpeg

from perceptual_rc.base.decode_limits import check_metadata, check_size
from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.formats.jpeg.gain_map import gain_map_of
from perceptual_rc.image.formats.jpeg.trailer import DEPTH, GAIN_MAP, PREVIEW_CLASS, VIDEO, VIEW_CLASS, index_entries
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble, cmyk_to_srgb, full_range
from perceptual_rc.image.picture import Passthrough, Picture

_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_DCT_FRAME_MARKERS = (0xC0, 0xC1, 0xC2)  # with Huffman coding
_DAMAGE = re.compile(r"premature end|bad \w+ code|instead of RST|\d{3} extraneous", re.IGNORECASE)


def read(data: bytes) -> Picture:
    segments, end = jpeg.segments(data)

    def bodies(marker: int, prefix: bytes) -> list[bytes]:
        return [body[len(prefix) :] for kind, body, _ in segments if kind == marker and body.startswith(prefix)]

    frames = [each for each in segments if each.marker in _FRAME_MARKERS]
    bits, height, width, components = struct.unpack_from(">BHHB", frames[0].body)
    check_size(width, height)
    check_metadata(sum(len(each.body) for each in segments if each.is_metadata))
    icc = b"".join(part[2:] for part in sorted(bodies(jpeg.APP2, jpeg.ICC)))
    xmp = bodies(jpeg.APP1, jpeg.XMP)
    passthrough = _passthrough(segments, data[end:], end, is_cmyk=components == 4)
    is_ordinary = frames[0].marker in _DCT_FRAME_MARKERS and bits == 8 and components in (1, 3)
    samples = full_range(_samples(data, components, is_ordinary), bits)
    if components == 4:
        is_inverted = bool(bodies(jpeg.APP14, b"Adobe"))
        samples = cmyk_to_srgb(np.invert(samples, out=samples) if is_inverted else samples, icc)
    described = b"".join(xmp + bodies(jpeg.APP1, jpeg.EXTENDED_XMP))
    picture = assemble(
        samples,
        "jpeg",
        icc=icc,
        exif=next(iter(bodies(jpeg.APP1, jpeg.EXIF)), None),
        xmp=next(iter(xmp), None),
        iptc=b"".join(bodies(jpeg.APP13, jpeg.IPTC)),
        extras=_extras(described, data[end:], bodies(jpeg.APP2, jpeg.MPF)),
        passthrough=passthrough,
        dpi=_dpi(b"".join(bodies(jpeg.APP0, jpeg.JFIF))),
    )
    if "gain-map" not in picture.extras:
        return picture
    return replace(picture, passthrough=replace(picture.passthrough, gain_map=gain_map_of(picture)))


def _samples(data: bytes, components: int, is_ordinary: bool) -> np.ndarray:
    """libjpeg only warns of damaged scans. simplejpeg listens, and imagecodecs reads more kinds of file."""
    try:
        if is_ordinary:
            return np.asarray(simplejpeg.decode_jpeg(data, "gray" if components == 1 else "rgb", strict=True))
        simplejpeg.decode_jpeg(data, "gray", min_height=1, min_width=1, strict=True)
    except ValueError as warning:
        if _DAMAGE.search(str(warning)):  # many cameras pad a scan with a few bytes, which does no harm
            raise
    return np.asarray(imagecodecs.jpeg8_decode(data))


def _passthrough(segments: list[jpeg.Segment], trailer: bytes, end: int, is_cmyk: bool) -> Passthrough:
    def is_signature(each: jpeg.Segment) -> bool:
        return each.marker == jpeg.APP11 and each.body.startswith(b"JP")

    def is_carried(each: jpeg.Segment) -> bool:
        if each.body.startswith(jpeg.MPF):
            return each is index
        is_read = each in firsts or each.body.startswith((jpeg.ICC, jpeg.IPTC, MARK)) or each.marker == jpeg.APP14
        return each.is_metadata and not is_read and not is_signature(each)

    firsts = [next((s for s in segments if s.body.startswith(kind)), None) for kind in (jpeg.EXIF, jpeg.XMP)]
    indexes = (each for each in segments if each.marker == jpeg.APP2 and each.body.startswith(jpeg.MPF))
    index = next((each for each in indexes if trailer and _picture_kinds(each.body[len(jpeg.MPF) :])), None)
    return Passthrough(
        is_ours=any(each[:2] == (jpeg.APP15, MARK) for each in segments),
        is_signed=any(map(is_signature, segments)),
        is_converted=is_cmyk,
        segments=tuple(each[:2] for each in segments if is_carried(each)),
        trailer=trailer if trailer.strip(b"\0\xff") else b"",
        index_to_trailer_bytes=end - index.start - len(jpeg.MPF) if index else 0,
    )


def _extras(xmp: bytes, trailer: bytes, indexes: list[bytes]) -> set[str]:
    """XMP outlives the data that it describes, so a claim counts only if the data is there as well."""
    extras = set()
    has_picture = b"\xff\xd8\xff" in trailer
    if has_picture and (GAIN_MAP.search(xmp) or GAIN_MAP.search(trailer)):
        extras.add("gain-map")
    if b"GDepth:Data" in xmp or DEPTH.search(trailer) or (trailer and DEPTH.search(xmp)):
        extras.add("depth")
    if VIDEO.search(trailer):
        extras.add("motion")
    if has_picture and indexes:
        kinds = _picture_kinds(indexes[0]) or [0, 0]  # a damaged index may hide anything
        if VIEW_CLASS in kinds or (not extras and any(kind != PREVIEW_CLASS for kind in kinds[1:])):
            extras.add("animation")
    return extras


def _picture_kinds(index: bytes) -> list[int]:
    return [entry.picture_class for entry in index_entries(index)]


def _dpi(jfif: bytes) -> tuple[float, float] | None:
    unit, across, down = struct.unpack_from(">2xBHH", jfif.ljust(7, b"\0"))
    return (across * scale, down * scale) if (scale := {1: 1, 2: 2.54}.get(unit)) else None


READER = Reader("JPEG", rb"\xff\xd8\xff", read)
