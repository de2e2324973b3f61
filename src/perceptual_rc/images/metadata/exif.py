"""EXIF, edited in place: maker notes hold offsets of their own, so nothing may move."""

import contextlib
import io
import struct
from collections.abc import Iterable

import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin

from perceptual_rc.images.containers.ifd import ORIENTATION, Directory, patched
from perceptual_rc.images.picture import upright

Tag = ExifTags.Base

DAMAGE = (LookupError, OverflowError, struct.error)
_ONLY_ORIENTATION = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x01\0\0\0\0\0\0"
_LARGEST_THUMBNAIL_PX = 1024


def orientation_of(exif: bytes) -> int:
    try:
        orientation = Directory(exif).number(ORIENTATION, 1)
    except DAMAGE:
        return 1  # viewers show such a picture unturned, too
    return orientation if 2 <= orientation <= 8 else 1


def with_orientation(exif: bytes | None, orientation: int) -> bytes:
    return Directory(exif or _ONLY_ORIENTATION).with_numbers({ORIENTATION: orientation})


def with_size(exif: bytes, width: int, height: int) -> bytes:
    with contextlib.suppress(*DAMAGE):
        details = Directory(exif, Directory(exif).number(Tag.ExifOffset))
        return details.with_numbers({Tag.ExifImageWidth: width, Tag.ExifImageHeight: height})
    return exif


def with_turned_thumbnail(exif: bytes, orientation: int) -> bytes:
    """For when the picture's own pixels were turned. A thumbnail that can't be read stays as it is."""
    with contextlib.suppress(*DAMAGE, OSError, SyntaxError, ValueError):
        tags = Directory(exif, Directory(exif).next_at)
        start, end = _thumbnail_span(tags)
        image, file = JpegImagePlugin.JpegImageFile(io.BytesIO(exif[start:end])), io.BytesIO()
        if max(image.size) <= _LARGEST_THUMBNAIL_PX:
            Image.fromarray(upright(np.asarray(image.convert("RGB")), orientation)).save(file, "JPEG")
            kept = start if end == len(exif) else len(exif)
            edits = {Tag.JpegIFOffset: kept, Tag.JpegIFByteCount: file.tell(), ORIENTATION: 1}
            return _blanked(tags.with_numbers(edits), [(start, end)])[:kept] + file.getvalue()
    return exif


def without_gps(exif: bytes) -> bytes:
    """Of the same length. Raises one of `DAMAGE` if it can't be sure that the place is gone."""
    top = Directory(exif)
    if Tag.GPSInfo not in top:
        return exif
    at = top.number(Tag.GPSInfo)
    return _blanked(top.without(Tag.GPSInfo), Directory(exif, at).spans() if at else [])


def without_thumbnail(exif: bytes) -> bytes:
    top = Directory(exif)
    if not top.next_at:
        return exif
    tags = Directory(exif, top.next_at)
    start, end = _thumbnail_span(tags)
    blanked = _blanked(top.without_next(), [tags.spans()[0], (start, end)])
    return blanked[:start] if start and end >= len(exif) else blanked


def _thumbnail_span(tags: Directory) -> tuple[int, int]:
    start = tags.number(Tag.JpegIFOffset) or tags.number(Tag.StripOffsets)
    return start, start + (tags.number(Tag.JpegIFByteCount) or tags.number(Tag.StripByteCounts))


def _blanked(data: bytes, spans: Iterable[tuple[int, int]]) -> bytes:
    for start, end in spans:
        if start >= 8:
            data = patched(data, start, bytes(max(0, min(end, len(data)) - start)))
    return data
