"""Drop or shrink what a photo has beside its main picture: a gain map, depth maps, a motion clip and previews."""

import contextlib
import io
from collections.abc import Collection
from dataclasses import replace

from PIL import Image, JpegImagePlugin

from perceptual_rc.base.errors import InputError
from perceptual_rc.image.formats.jpeg import markers as jpeg
from perceptual_rc.image.formats.jpeg import trailer
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import xmp

_GAIN_MAP_QUALITY = 90
_GAIN_MAP_SEGMENTS = (b"urn:iso:std:iso:ts:21496", b"AMPF")
_INDEX_TO_TRAILER_BYTES = 1  # any but 0, which marks the main picture; the writer corrects it


def without_attachments(picture: Picture, kinds: Collection[str], scale: float = 1) -> Picture:
    """The same object if nothing changes. With a `scale` below 1, a gain map shrinks, and previews go."""
    gone, passthrough = picture.extras.intersection(kinds), picture.passthrough
    if not gone and (scale == 1 or not passthrough.trailer):
        return picture
    extras = picture.extras - gone
    index = next((body[len(jpeg.MPF) :] for _, body in passthrough.segments if body.startswith(jpeg.MPF)), b"")
    found, rest = trailer.split(passthrough.trailer, index, passthrough.index_to_trailer_bytes)
    pictures, lengths = [], {}
    for each, kind in zip(found, _kinds(found, picture.extras), strict=True):
        if kind == "gain-map" and kind in extras:
            each = each._replace(data=_shrunk(each.data, scale)) if scale < 1 else each
            lengths[kind] = len(each.data)
        if kind in extras or (kind is None and scale == 1):
            pictures.append(each)
    rest, has_lost_data = _rest(rest, picture.extras, extras, scale)

    def stays(body: bytes) -> bool:
        is_for_gain_map, is_for_depth = body.startswith(_GAIN_MAP_SEGMENTS), body.startswith(jpeg.EXTENDED_XMP)
        return not (
            body.startswith(jpeg.MPF) or ("gain-map" in gone and is_for_gain_map) or ("depth" in gone and is_for_depth)
        )

    segments = [segment for segment in passthrough.segments if stays(segment[1])]
    if index and pictures:
        segments.append((jpeg.APP2, jpeg.MPF + trailer.new_index(pictures, _INDEX_TO_TRAILER_BYTES)))
    passthrough = replace(
        passthrough,
        segments=tuple(segments),
        trailer=b"".join([*(each.data for each in pictures), rest]),
        index_to_trailer_bytes=_INDEX_TO_TRAILER_BYTES,
        has_text=passthrough.has_text or has_lost_data,
    )
    packet = picture.xmp
    with contextlib.suppress(*xmp.DAMAGE):
        packet = packet and xmp.with_attachments(packet, gone, lengths)
    return replace(picture, extras=extras, passthrough=passthrough, xmp=packet)


def _kinds(pictures: list[trailer.Appended], extras: Collection[str]) -> list[str | None]:
    """As `extras` names them. None is a preview."""

    def kind_of(picture: trailer.Appended) -> str | None:
        if trailer.GAIN_MAP.search(picture.data) and "gain-map" in extras:
            return "gain-map"
        if picture.entry.picture_class == trailer.PREVIEW_CLASS:
            return None
        is_view = picture.entry.picture_class == trailer.VIEW_CLASS
        return next((kind for kind in ("depth", "animation", "gain-map")[is_view:] if kind in extras), None)

    return list(map(kind_of, pictures))


def _rest(rest: bytes, before: Collection[str], after: Collection[str], scale: float) -> tuple[bytes, bool]:
    """What stays of the data after the pictures, and whether anything unnamed goes with the rest."""
    video = trailer.VIDEO.search(rest)
    if (video and "motion" in after) or ("depth" in after and not video):
        return rest, False
    if "depth" in after and video:
        return rest[: video.start()], False
    if video or "depth" in before or not rest.strip(b"\0\xff"):
        return b"", False
    return (rest, False) if scale == 1 else (b"", True)


def _shrunk(gain_map: bytes, scale: float) -> bytes:
    """Its samples are logarithms of gain, which are averaged as they are. Its own metadata says how to apply it."""
    try:
        image, file = JpegImagePlugin.JpegImageFile(io.BytesIO(gain_map)), io.BytesIO()
        size = max(1, round(image.width * scale)), max(1, round(image.height * scale))
        image.resize(size, Image.Resampling.HAMMING).save(file, "JPEG", quality=_GAIN_MAP_QUALITY, optimize=True)
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError("its gain map is damaged", "corrupt") from error
    metadata = [each for each in jpeg.split(gain_map)[0] if each[0] != jpeg.APP14 and not each[1].startswith(jpeg.MPF)]
    return b"".join([b"\xff\xd8", *(jpeg.segment(*each) for each in metadata), jpeg.split(file.getvalue())[1]])
