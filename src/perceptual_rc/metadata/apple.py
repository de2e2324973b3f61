"""The headroom of Apple's gain maps. Newer photos state it in the map's XMP, and older ones in the maker note."""

import contextlib
import struct
from dataclasses import dataclass
from typing import Self

from PIL import ExifTags

from perceptual_rc.metadata import exif, xmp
from perceptual_rc.metadata.ifd import ORIENTATION, Directory

GAIN_MAP_ROLE = b"urn:com:apple:photo:2020:aux:hdrgainmap"

_NAMESPACE = "http://ns.apple.com/HDRGainMap/1.0/"
_NOTE_HEADER = b"Apple iOS\0\0\x01MM"
_HEADROOM_TAG, _GAIN_TAG = 33, 48
_SHORT, _LONG, _BYTES, _SIGNED_RATIO = 3, 4, 7, 10
_MOST_HEADROOM = 2**16


@dataclass(frozen=True)
class AppleGain:
    """HDR = SDR × (1 + (headroom - 1) × sample), in linear light. The samples have BT.709's curve."""

    headroom: float
    packet: bytes  # the map's own XMP
    least_exif: bytes | None  # holds the maker note's two numbers and nothing else, if the headroom is from there

    @classmethod
    def of(cls, packet: bytes, tags: bytes | None) -> Self | None:
        """From the map's XMP and the main picture's EXIF. None if neither gives a headroom."""
        with contextlib.suppress(*xmp.DAMAGE):
            packet = xmp.without(packet, lambda name: not xmp.describes_a_map(name), at_any_depth=False)
            headroom = float(xmp.values(packet, _NAMESPACE)["HDRGainMapHeadroom"][0])
            if 1 <= headroom <= _MOST_HEADROOM:
                return cls(headroom, packet, None)
        with contextlib.suppress(*exif.DAMAGE, ZeroDivisionError):
            ratios = _note_ratios(tags or b"")
            numbers = {tag: top / bottom for tag, (top, bottom) in ratios.items()}
            stops = _stops(numbers[_HEADROOM_TAG], max(0, numbers.get(_GAIN_TAG, 0)))
            return cls(2 ** max(0, stops), packet, _exif_with(ratios))
        return None


def _stops(headroom_tag: float, gain_tag: float) -> float:
    """As Apple lays down in "Applying Apple HDR effect to your photos"."""
    if headroom_tag < 1:
        return 1.8 - 20 * gain_tag if gain_tag <= 0.01 else 1.601 - 0.101 * gain_tag
    return 3 - 70 * gain_tag if gain_tag <= 0.01 else 2.303 - 0.303 * gain_tag


def _note_ratios(tags: bytes) -> dict[int, tuple[int, ...]]:
    note = exif.maker_note(tags) or b""
    if not note.startswith(_NOTE_HEADER[:10]):
        return {}
    table = Directory(b"MM\0*" + note[4:], len(_NOTE_HEADER))  # its offsets count from the note's start
    return {tag: struct.unpack(">2i", table.raw(tag) or b"") for tag in (_HEADROOM_TAG, _GAIN_TAG) if tag in table}


def _exif_with(ratios: dict[int, tuple[int, ...]]) -> bytes:
    def table(*rows: tuple[int, int, int, int]) -> bytes:
        return b"".join([len(rows).to_bytes(2), *(struct.pack(">HHII", *row) for row in rows), bytes(4)])

    values_at = len(_NOTE_HEADER) + 6 + 12 * len(ratios)
    note = _NOTE_HEADER + table(*((tag, _SIGNED_RATIO, 1, values_at + 8 * row) for row, tag in enumerate(ratios)))
    note += b"".join(struct.pack(">2i", *ratio) for ratio in ratios.values())
    details_at, note_at = 38, 56
    top = table((ORIENTATION, _SHORT, 1, 1 << 16), (ExifTags.Base.ExifOffset, _LONG, 1, details_at))
    return b"MM\0*\0\0\0\x08" + top + table((ExifTags.Base.MakerNote, _BYTES, len(note), note_at)) + note
