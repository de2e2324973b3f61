"""The gain map that is appended to a JPEG: find it, replace it, or add one as Ultra HDR and ISO 21496-1 lay down."""

import contextlib
import io
from dataclasses import replace
from functools import partial

import numpy as np
from PIL import Image, JpegImagePlugin

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.formats.jpeg import trailer
from perceptual_rc.image.gain_map import Coded, GainMap, damaged
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import xmp
from perceptual_rc.metadata.apple import GAIN_MAP_ROLE, AppleGain
from perceptual_rc.metadata.gain_map import ISO_VERSIONS, NAMESPACE, IsoGain
from perceptual_rc.metadata.orientation import upright

_ISO = b"urn:iso:std:iso:ts:21496:-1\0"


def gain_map_of(picture: Picture) -> GainMap | None:
    pictures, _ = trailer.split(picture.passthrough)
    kinds = trailer.kinds_of(pictures, picture.extras)
    if "gain-map" not in kinds:
        return None
    coded = Coded("jpeg", picture.passthrough.orientation, pictures[kinds.index("gain-map")].data)
    segments = jpeg.split(coded.data)[0]

    def bodies(prefix: bytes) -> list[bytes]:
        return [body[len(prefix) :] for _, body in segments if body.startswith(prefix)]

    iso, packet = None, next(iter(bodies(jpeg.XMP)), b"")
    with contextlib.suppress(*xmp.DAMAGE):
        iso = IsoGain.from_block(bodies(_ISO)[0]) if bodies(_ISO) else IsoGain.from_xmp(packet)
    apple = AppleGain.of(packet, picture.exif) if b"HDRGainMapVersion" in packet or GAIN_MAP_ROLE in packet else None
    profile = b"".join(part[2:] for part in sorted(bodies(jpeg.ICC))) if iso and not iso.uses_base_primaries else None
    return GainMap(partial(_samples, coded), iso, apple, profile or None, coded)


def _samples(coded: Coded) -> np.ndarray:
    try:
        image = JpegImagePlugin.JpegImageFile(io.BytesIO(coded.data))
        check_size(*image.size)
        samples = np.asarray(image if image.mode == "L" else image.convert("RGB"))
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise damaged() from error
    if samples.ndim == 3 and (samples == samples[..., :1]).all():
        samples = samples[..., 0]
    return np.ascontiguousarray(upright(samples, coded.orientation))


def with_appended(picture: Picture, gain_map: GainMap) -> Picture:
    """If the picture has a gain map already, that gives way, and leaves its metadata to this one."""
    assert gain_map.coded
    pictures, rest = trailer.split(picture.passthrough)
    kinds, passthrough, packet = trailer.kinds_of(pictures, picture.extras), picture.passthrough, picture.xmp
    header, body = jpeg.split(gain_map.coded.data)
    if "gain-map" in kinds:
        old = pictures[at := kinds.index("gain-map")]
        header = [
            each for each in jpeg.split(old.data)[0] if each[0] != jpeg.APP14 and not each[1].startswith(jpeg.MPF)
        ]
        data = _joined(header, body)
        pictures[at] = old._replace(data=data)
        with contextlib.suppress(*xmp.DAMAGE):
            packet = packet and xmp.with_attachments(packet, (), {"gain-map": len(data)})
    else:
        assert gain_map.iso
        header = [
            *(each for each in header if each[1].startswith(jpeg.JFIF)),
            (jpeg.APP1, jpeg.XMP + gain_map.iso.packet()),
            (jpeg.APP2, _ISO + gain_map.iso.block()),
            *jpeg.profile_segments(gain_map.hdr_icc),
        ]
        data = _joined(header, body)
        pictures, packet = [trailer.Appended(trailer.IndexEntry(0, 0, 0), data)], _listed(packet, len(data))
        segments = (*passthrough.segments, (jpeg.APP2, _ISO + ISO_VERSIONS), (jpeg.APP2, jpeg.MPF))
        passthrough = replace(passthrough, segments=segments)
    return replace(picture, xmp=packet, passthrough=trailer.joined(passthrough, pictures, rest))


def _joined(header: list[tuple[int, bytes]], body: bytes) -> bytes:
    return b"".join([b"\xff\xd8", *(jpeg.segment(*each) for each in header), body])


def _listed(packet: bytes | None, size_bytes: int) -> bytes | None:
    """XMP that can't be added to stays as it is, and then readers find the map by ISO 21496-1 alone."""
    with contextlib.suppress(*xmp.DAMAGE):
        listed = xmp.with_gain_map_listed(packet, NAMESPACE, size_bytes)
        return listed if len(jpeg.XMP + listed) <= jpeg.MAX_SEGMENT_BYTES else packet
    return packet
