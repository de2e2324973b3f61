"""Drop or shrink what a photo has beside its main picture: a gain map, depth maps, a motion clip and previews."""

import contextlib
from collections.abc import Collection
from dataclasses import replace

from perceptual_rc.base.droppable import require_allowed
from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.formats.jpeg import trailer
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.resize import cover_box
from perceptual_rc.metadata import xmp

Part = tuple[float, float, float, float]  # of a picture: the left, top, right and bottom, from 0 to 1

_WHOLE: Part = (0, 0, 1, 1)
_GAIN_MAP_SEGMENTS = (b"urn:iso:std:iso:ts:21496", b"AMPF")


def kept_part(original: Picture, width: int | None, height: int | None, cover: bool) -> Part:
    """What `fit_inside` leaves of the picture."""
    if not (cover and width and height):
        return _WHOLE
    left, top, across, down = cover_box(original.width, original.height, width / height)
    return (
        left / original.width,
        top / original.height,
        (left + across) / original.width,
        (top + down) / original.height,
    )


def without_attachments(picture: Picture, kinds: Collection[str], scale: float = 1, part: Part = _WHOLE) -> Picture:
    """The same object if nothing changes. If it was scaled or cropped, so is its gain map, and previews go."""
    gone, passthrough = picture.extras.intersection(kinds), picture.passthrough
    is_resized = scale != 1 or part != _WHOLE
    if not gone and not (is_resized and (passthrough.trailer or picture.extras)):
        return picture
    extras = picture.extras - gone
    if part != _WHOLE:
        require_allowed(extras & {"depth"}, (), "cropped, it")
    gain_map = passthrough.gain_map if "gain-map" in extras else None
    if gain_map and is_resized:
        gain_map = gain_map.resized(part, scale)

    def stays(body: bytes) -> bool:
        is_for_gain_map, is_for_depth = body.startswith(_GAIN_MAP_SEGMENTS), body.startswith(jpeg.EXTENDED_XMP)
        return not (("gain-map" in gone and is_for_gain_map) or ("depth" in gone and is_for_depth))

    found, rest = trailer.split(passthrough)
    named = zip(found, trailer.kinds_of(found, picture.extras), strict=True)
    pictures = [each for each, kind in named if kind in extras or (kind is None and not is_resized)]
    rest, has_lost_data = _rest(rest, picture.extras, extras, is_resized)
    passthrough = replace(
        passthrough,
        segments=tuple(segment for segment in passthrough.segments if stays(segment[1])),
        has_text=passthrough.has_text or has_lost_data,
        gain_map=gain_map,
        depth_maps=passthrough.depth_maps if "depth" in extras else None,
    )
    packet = picture.xmp
    with contextlib.suppress(*xmp.DAMAGE):
        packet = packet and xmp.with_attachments(packet, gone, {})
    return replace(picture, extras=extras, passthrough=trailer.joined(passthrough, pictures, rest), xmp=packet)


def _rest(rest: bytes, before: Collection[str], after: Collection[str], is_resized: bool) -> tuple[bytes, bool]:
    """What stays of the data after the pictures, and whether anything unnamed goes with the rest."""
    video = trailer.VIDEO.search(rest)
    if (video and "motion" in after) or ("depth" in after and not video):
        return rest, False
    if "depth" in after and video:
        return rest[: video.start()], False
    if video or "depth" in before or not rest.strip(b"\0\xff"):
        return b"", False
    return (b"", True) if is_resized else (rest, False)
