"""A finished JPEG: coded pixels, a picture's metadata, and all that its JPEG source carried beside them."""

import struct

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import exif, xmp
from perceptual_rc.metadata.ifd import Directory, patched

_INDEX_ENTRY_BYTES = 16


def wrapped(coded: bytes, picture: Picture, is_marked: bool = True) -> bytes:
    """`coded` is any JPEG of the picture's pixels, turned as `picture.passthrough.orientation` says."""
    passthrough = picture.passthrough
    header, body = jpeg.split(coded)
    jfif = [(marker, data) for marker, data in (*passthrough.segments, *header) if data.startswith(jpeg.JFIF)]
    adobe = [(marker, data) for marker, data in header if marker == jpeg.APP14]
    carried = [(marker, data) for marker, data in passthrough.segments if not data.startswith((jpeg.JFIF, jpeg.MPF))]
    parts = [
        *[(marker, _with_density(data, picture)) for marker, data in jfif[:1]]
        * (not adobe),  # either says how colour is coded
        *_metadata(picture),
        *carried,
        *adobe,
        *[(jpeg.APP15, MARK)] * is_marked,
    ]
    opening = b"\xff\xd8" + b"".join(jpeg.segment(*part) for part in parts)
    index = next((data[len(jpeg.MPF) :] for _, data in passthrough.segments if data.startswith(jpeg.MPF)), None)
    if index is not None:
        own_bytes = len(opening) + 4 + len(jpeg.MPF) + len(index) + len(body)
        shift = len(index) + len(body) - passthrough.index_to_trailer_bytes
        opening += jpeg.segment(jpeg.APP2, jpeg.MPF + _moved_index(index, own_bytes, shift))
    return opening + body + passthrough.trailer


def _with_density(jfif: bytes, picture: Picture) -> bytes:
    if not picture.dpi:
        return jfif
    across, down = picture.dpi[:: -1 if picture.passthrough.orientation > 4 else 1]
    return patched(jfif, len(jpeg.JFIF) + 2, struct.pack(">BHH", 1, round(across), round(down)))


def _metadata(picture: Picture) -> list[tuple[int, bytes]]:
    tags, packet, orientation = picture.exif_to_write, picture.xmp, picture.passthrough.orientation
    if orientation != 1:
        tags, packet = exif.with_orientation(tags, orientation), packet and xmp.with_orientation(packet, orientation)
    return [
        *((jpeg.APP1, prefix + body) for prefix, body in ((jpeg.EXIF, tags), (jpeg.XMP, packet)) if body),
        *jpeg.profile_segments(picture.icc),
        *((jpeg.APP13, jpeg.IPTC + piece) for piece in jpeg.pieces(picture.iptc, len(jpeg.IPTC))),
    ]


def _moved_index(index: bytes, own_bytes: int, shift: int) -> bytes:
    """The index gives each picture's length, and its offset from the index itself. The first one's offset is 0."""
    tags = Directory(index)
    code, table = "<II" if tags.order == "little" else ">II", tags.entries[jpeg.MP_ENTRIES]
    for at in range(table.start + 4, table.start + table.size - 8, _INDEX_ENTRY_BYTES):
        size, offset = struct.unpack_from(code, index, at)
        entry = (size, (offset + shift) % 2**32) if offset else (own_bytes if at == table.start + 4 else size, 0)
        index = patched(index, at, struct.pack(code, *entry))
    return index
