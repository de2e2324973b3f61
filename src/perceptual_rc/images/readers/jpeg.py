"""JPEG. libjpeg pads a file that is cut short with grey, so the segments are walked to the end first."""

import re
import struct

import imagecodecs
import numpy as np

from perceptual_rc.images.containers import jpeg
from perceptual_rc.images.containers.ifd import Directory
from perceptual_rc.images.picture import Picture
from perceptual_rc.images.readers.assemble import assemble, check_size, cmyk_to_srgb, full_range

_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_GAIN_MAP = re.compile(rb"hdr-gain-map|urn:iso:std:iso:ts:21496|HDRGainMap|aux:hdrgainmap")
_DEPTH = re.compile(rb'GDepth:Data|Semantic="Depth"|DepthMap_|depthData|aux:(?:portraiteffects|semantic\w+)matte')
_VIDEO = re.compile(rb"ftyp(?:mp4[12]|iso[m2-9]|qt  |avc1)")
_MP_ENTRIES, _MP_PANORAMA_OR_VIEW = 0xB002, 2


def read(data: bytes) -> Picture:
    segments, end = jpeg.segments(data)

    def bodies(marker: int, prefix: bytes) -> list[bytes]:
        return [body[len(prefix) :] for kind, body in segments if kind == marker and body.startswith(prefix)]

    frames = [body for marker, body in segments if marker in _FRAME_MARKERS]
    bits, height, width, components = struct.unpack_from(">BHHB", frames[0])
    check_size(width, height)
    icc = b"".join(part[2:] for part in sorted(bodies(jpeg.APP2, jpeg.ICC)))
    xmp = bodies(jpeg.APP1, jpeg.XMP)
    samples = full_range(imagecodecs.jpeg8_decode(data), bits)
    if components == 4:
        is_inverted = bool(bodies(jpeg.APP14, b"Adobe"))
        samples = cmyk_to_srgb(np.invert(samples, out=samples) if is_inverted else samples, icc)
    described = b"".join(xmp + bodies(jpeg.APP1, jpeg.EXTENDED_XMP))
    return assemble(
        samples,
        "jpeg",
        icc=icc,
        exif=next(iter(bodies(jpeg.APP1, jpeg.EXIF)), None),
        xmp=next(iter(xmp), None),
        iptc=b"".join(bodies(jpeg.APP13, jpeg.IPTC)),
        extras=_extras(described, data[end:], bodies(jpeg.APP2, b"MPF\0")),
    )


def _extras(xmp: bytes, trailer: bytes, indexes: list[bytes]) -> set[str]:
    """XMP outlives the data that it describes, so a claim counts only if the data is there as well."""
    extras = set()
    has_picture = b"\xff\xd8\xff" in trailer
    if has_picture and (_GAIN_MAP.search(xmp) or _GAIN_MAP.search(trailer)):
        extras.add("gain-map")
    if b"GDepth:Data" in xmp or _DEPTH.search(trailer) or (trailer and _DEPTH.search(xmp)):
        extras.add("depth")
    if _VIDEO.search(trailer):
        extras.add("motion")
    if has_picture and indexes:
        kinds = _picture_kinds(indexes[0])
        if _MP_PANORAMA_OR_VIEW in kinds or (not extras and any(kind != 1 for kind in kinds[1:])):
            extras.add("animation")
    return extras


def _picture_kinds(index: bytes) -> list[int]:
    """The class of each picture in a multi-picture index: 1 is only a preview. A damaged index may hide anything."""
    try:
        entries = Directory(index).raw(_MP_ENTRIES) or b""
    except (LookupError, struct.error):
        return [0, 0]
    return list(entries[2 if index.startswith(b"II") else 1 :: 16])
