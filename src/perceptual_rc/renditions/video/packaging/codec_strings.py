"""A track's codec as RFC 6381 names it, read from the initialization segment that players are given."""

from typing import NamedTuple

import av

from perceptual_rc.base.errors import OutputError
from perceptual_rc.metadata.boxes import boxes, boxes_at

AUDIO_CODECS = ("aac", "mp3", "opus", "flac", "alac", "ac3", "eac3")
_AUDIO_NAMES = {"mp3": "mp4a.40.34", "opus": "opus", "flac": "fLaC", "alac": "alac", "ac3": "ac-3", "eac3": "ec-3"}
# HE-AAC may be signalled only within its frames, so the decoder is asked, and not the header.
_AAC_OBJECT_TYPES = {"HE-AAC": 5, "HE-AACv2": 29}
_VISUAL_ENTRY_BYTES = 78  # before the boxes of a video's sample entry


class Colour(NamedTuple):
    """In the codes of ITU-T H.273."""

    primaries: int
    transfer: int
    matrix: int
    is_full_range: bool


def video_codec_string(header: bytes, colour: Colour) -> str:
    (entries,) = boxes_at(header, b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd")
    kind, entry = next(boxes(entries[8:]))
    tag, records = kind.decode("latin-1"), dict(boxes(entry[_VISUAL_ENTRY_BYTES:]))
    if b"avcC" in records:
        return f"{tag}.{records[b'avcC'][1:4].hex()}"
    if b"hvcC" in records:
        return f"{tag}.{_hevc(bytes(records[b'hvcC']))}"
    if b"av1C" in records:
        return f"{tag}.{_av1(bytes(records[b'av1C']), colour)}"
    if b"vpcC" in records:
        return f"{tag}.{_vp9(bytes(records[b'vpcC'][4:]))}"
    raise OutputError(f"{tag} video can't be packaged for streaming", "packaging-failed")


def audio_codec_string(stream: av.AudioStream) -> str:
    context = stream.codec_context
    if context.codec.canonical_name != "aac":
        return _AUDIO_NAMES[context.codec.canonical_name]
    config = int.from_bytes((context.extradata or b"")[:2])
    object_type = config >> 11 if config >> 11 < 31 else 32 + (config >> 5 & 63)
    return f"mp4a.40.{_AAC_OBJECT_TYPES.get(context.profile or '', object_type)}"


def _hevc(record: bytes) -> str:
    """By ISO/IEC 14496-15, annex E."""
    space, tier, profile = ("", "A", "B", "C")[record[1] >> 6], "LH"[record[1] >> 5 & 1], record[1] & 31
    compatibility = int(f"{int.from_bytes(record[2:6]):032b}"[::-1], 2)
    constraints = "".join(f".{byte:02X}" for byte in record[6:12].rstrip(b"\0"))
    return f"{space}{profile}.{compatibility:X}.{tier}{record[12]}{constraints}"


def _av1(record: bytes, colour: Colour) -> str:
    """By AV1's binding to ISOBMFF, §5. Without the optional fields it would declare BT.709 in 4:2:0."""
    tier, is_deep, is_twelve_bits, is_grey, halves_across, halves_down = map(int, f"{record[2]:08b}"[:6])
    bits = 8 + 2 * is_deep + 2 * is_twelve_bits
    siting = record[2] & 3 if halves_across and halves_down else 0
    optional = f".{is_grey}.{halves_across}{halves_down}{siting}" + ".{:02}.{:02}.{:02}.{:d}".format(*colour)
    return f"{record[1] >> 5}.{record[1] & 31:02}{'MH'[tier]}.{bits:02}{optional}"


def _vp9(record: bytes) -> str:
    """By VP9's binding to ISOBMFF."""
    fields = (record[0], record[1], record[2] >> 4, record[2] >> 1 & 7, *record[3:6], record[2] & 1)
    return ".".join(f"{field:02}" for field in fields)
