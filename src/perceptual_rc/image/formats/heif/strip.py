"""`--strip` on an AVIF or a HEIC, without encoding it again."""

from collections.abc import Collection
from dataclasses import replace

from perceptual_rc.image.formats.heif.attachments import kind_of, set_metadata
from perceptual_rc.image.formats.heif.container import Heif
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import xmp
from perceptual_rc.metadata.boxes import FREE_BOX, box, is_marked

_MOTION_BOXES = (b"mpvd", b"sefd")
_DESCRIPTIONS = (b"udes", b"crtt", b"mdft", b"altt")  # properties that hold text and times
_SRGB_CODE_POINTS = [bytes([0, primaries, 0, transfer]) for primaries in (1, 2) for transfer in (2, 13)]


def stripped_heif(data: bytes, wanted: Picture, kinds: Collection[str]) -> bytes | None:
    """`data` with what `wanted` still has of it. The same object if that is everything.

    None if a motion clip stays, or there are further pictures or frames: they have metadata and offsets of their own.
    """
    file = Heif(data)
    if wanted.extras & {"motion", "animation"} or not file.is_writable:
        return None
    before = file.to_bytes()
    for key in [key for key in file.items if _is_unwanted(file, key, kinds)]:
        file.remove(key)
    set_metadata(file, replace(wanted, xmp=xmp.unless_empty(wanted.xmp)) if wanted.xmp and "xmp" in kinds else wanted)
    for key in [key for key, item in file.items.items() if item.properties]:
        if "all" in kinds:
            file.remove_properties(key, _DESCRIPTIONS)
        if key != file.primary and (packet := file.xmp(key)) and (left := _xmp(packet, kinds)) != packet:
            file.set_xmp(key, left)
        if "srgb" in kinds and not wanted.icc and file.colours(key).get(b"nclx", b"")[:4] in _SRGB_CODE_POINTS:
            file.remove_profile(key)
    if not any(item.kind == b"tmap" for item in file.items.values()):
        file.brands = [brand for brand in file.brands if brand != b"tmap"]

    others = {kind: body for kind, body in file.top.items() if kind not in (b"ftyp", b"meta", b"mdat")}
    kept = {
        kind: body
        for kind, body in others.items()
        if (kind == FREE_BOX and is_marked(others))
        or not ("all" in kinds or ("motion" in kinds and kind in _MOTION_BOXES))
    }
    after = file.to_bytes()
    return data if (after, kept) == (before, others) else b"".join([after, *(box(*each) for each in kept.items())])


def _is_unwanted(file: Heif, key: int, kinds: Collection[str]) -> bool:
    item = file.items[key]
    if file.targets(b"thmb", key):
        return "thumbnail" in kinds
    if item.kind == b"Exif":  # the primary picture's is edited
        return "gps" in kinds and file.primary not in file.targets(b"cdsc", key)
    if item.is_xmp:  # one that describes a picture is edited
        return not file.targets(b"cdsc", key) and ("gps" in kinds or "xmp" in kinds)
    if file.targets(b"cdsc", key):
        return ("iptc" if item.kind == b"iptc" else "all") in kinds
    return key != file.primary and kind_of(file, key) in kinds


def _xmp(packet: bytes, kinds: Collection[str]) -> bytes | None:
    """That of a gain map or a depth map, which says how to use it."""
    try:
        packet = xmp.without(packet, xmp.is_place) if "gps" in kinds else packet
        return xmp.without(packet, lambda name: not xmp.describes_a_map(name), False) if "xmp" in kinds else packet
    except xmp.DAMAGE:
        return None
