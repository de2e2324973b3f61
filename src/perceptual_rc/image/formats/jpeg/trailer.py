"""What follows a JPEG's main picture: further pictures, which an MPF index may list, and then anything else."""

import contextlib
import re
import struct
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.picture import Passthrough
from perceptual_rc.metadata.ifd import Directory

GAIN_MAP = re.compile(rb"hdr-gain-map|urn:iso:std:iso:ts:21496|HDRGainMap|aux:hdrgainmap")
DEPTH = re.compile(rb'GDepth:Data|Semantic="Depth"|DepthMap_|depthData|aux:(?:portraiteffects|semantic\w+)matte')
VIDEO = re.compile(rb"....ftyp(?:mp4[12]|iso[m2-9]|qt  |avc1)", re.DOTALL)
PREVIEW_CLASS, VIEW_CLASS = 1, 2

_NEXT_PICTURE = re.compile(rb"[\0\xff]*?(?=\xff\xd8\xff)")
_MAIN_PICTURE = 0x030000
_INDEX_TO_TRAILER_BYTES = 1  # any but 0, which marks the main picture; the writer corrects it


class IndexEntry(NamedTuple):
    attributes: int
    size: int
    offset: int  # from the index; 0 for the main picture

    @property
    def picture_class(self) -> int:
        return self.attributes >> 16 & 0xFF


class Appended(NamedTuple):
    entry: IndexEntry
    data: bytes


def index_entries(index: bytes) -> list[IndexEntry]:
    """Empty if the index is damaged."""
    try:
        tags = Directory(index)
        layout = "<3I4x" if tags.order == "little" else ">3I4x"
        entries = list(map(IndexEntry._make, struct.iter_unpack(layout, tags.raw(jpeg.MP_ENTRIES) or b"")))
    except (LookupError, OverflowError, struct.error):
        return []
    return entries if tags.is_whole else []


def split(passthrough: Passthrough) -> tuple[list[Appended], bytes]:
    """The pictures, and the rest."""
    index = next((body[len(jpeg.MPF) :] for _, body in passthrough.segments if body.startswith(jpeg.MPF)), b"")
    trailer, shift = passthrough.trailer, passthrough.index_to_trailer_bytes
    listed = {entry.offset - shift: entry for entry in index_entries(index) if entry.offset}
    pictures, at = [], 0
    with contextlib.suppress(ValueError):
        while True:
            padding = _NEXT_PICTURE.match(trailer, at)
            start = padding.end() if padding else min(each for each in listed if each >= at)
            if not trailer.startswith(b"\xff\xd8\xff", start):
                break
            at = start + jpeg.segments(trailer[start:])[1]
            pictures.append(Appended(listed.get(start, IndexEntry(0, 0, 0)), trailer[start:at]))
    return pictures, trailer[at:]


def joined(passthrough: Passthrough, pictures: Sequence[Appended], rest: bytes) -> Passthrough:
    """The reverse of `split`. If there was an index, it lists these pictures."""
    segments = [segment for segment in passthrough.segments if not segment[1].startswith(jpeg.MPF)]
    if pictures and len(segments) < len(passthrough.segments):
        segments.append((jpeg.APP2, jpeg.MPF + _new_index(pictures)))
    trailer = b"".join([*(each.data for each in pictures), rest])
    return replace(
        passthrough, segments=tuple(segments), trailer=trailer, index_to_trailer_bytes=_INDEX_TO_TRAILER_BYTES
    )


def kinds_of(pictures: Sequence[Appended], extras: Collection[str]) -> list[str | None]:
    """As `extras` names them. None is a preview."""

    def kind_of(picture: Appended) -> str | None:
        if GAIN_MAP.search(picture.data) and "gain-map" in extras:
            return "gain-map"
        if picture.entry.picture_class == PREVIEW_CLASS:
            return None
        is_view = picture.entry.picture_class == VIEW_CLASS
        return next((kind for kind in ("depth", "animation", "gain-map")[is_view:] if kind in extras), None)

    return list(map(kind_of, pictures))


def _new_index(pictures: Sequence[Appended]) -> bytes:
    """For pictures that follow each other from the trailer's start."""
    entries, offset = [struct.pack(">3I4x", _MAIN_PICTURE, 0, 0)], _INDEX_TO_TRAILER_BYTES
    for picture in pictures:
        entries.append(struct.pack(">3I4x", picture.entry.attributes, len(picture.data), offset))
        offset += len(picture.data)
    tags = [
        (0xB000, 7, 4, int.from_bytes(b"0100")),
        (0xB001, 4, 1, len(entries)),
        (jpeg.MP_ENTRIES, 7, 16 * len(entries), 50),
    ]
    return b"".join([b"MM\0*\0\0\0\x08\0\x03", *(struct.pack(">HHII", *tag) for tag in tags), bytes(4), *entries])
