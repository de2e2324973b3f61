"""EXIF, edited in place: maker notes hold offsets of their own, so nothing may move."""

import contextlib
import io
import struct
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin

from perceptual_rc.metadata.ifd import ORIENTATION, Directory, patched
from perceptual_rc.metadata.orientation import upright

Tag = ExifTags.Base

DAMAGE = (LookupError, OverflowError, struct.error)
_ONLY_ORIENTATION = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x01\0\0\0\0\0\0"
_LARGEST_THUMBNAIL_PX = 1024
_UNCALIBRATED, _ADOBE_RGB = 0xFFFF, 2  # the second is in no standard, but some cameras write it
_INCH = 2
_UNITS_AN_INCH = {_INCH: 1, 3: 2.54}


def orientation_of(exif: bytes) -> int:
    try:
        orientation = Directory(exif).number(ORIENTATION, 1)
    except DAMAGE:
        return 1  # viewers show such a picture unturned, too
    return orientation if 2 <= orientation <= 8 else 1


def capture_time(exif: bytes | None) -> bytes | None:
    """With its fraction of a second, which tells the photos of a burst apart."""
    with contextlib.suppress(*DAMAGE):
        details = _details(exif or b"")
        return (time := details.raw(Tag.DateTimeOriginal)) and time + (details.raw(Tag.SubsecTimeOriginal) or b"")
    return None


def maker_note(exif: bytes) -> bytes | None:
    """Raises one of `DAMAGE`."""
    return _details(exif).raw(Tag.MakerNote)


def is_adobe_rgb(exif: bytes) -> bool:
    """Cameras say so without a profile, as DCF lays down: an uncalibrated colour space, and the index R03."""
    with contextlib.suppress(*DAMAGE):
        details = _details(exif)
        if (space := details.number(Tag.ColorSpace)) != _UNCALIBRATED:
            return space == _ADOBE_RGB
        index = Directory(exif, details.number(Tag.ExifInteroperabilityOffset)).raw(ExifTags.Interop.InteropIndex)
        return (index or b"").startswith(b"R03")
    return False


def resolution_of(exif: bytes) -> tuple[float, float] | None:
    """In dots an inch."""
    with contextlib.suppress(*DAMAGE):
        tags = Directory(exif)
        scale = _UNITS_AN_INCH[tags.number(Tag.ResolutionUnit, _INCH)]
        return tags.ratio(Tag.XResolution) * scale, tags.ratio(Tag.YResolution) * scale
    return None


def with_resolution(exif: bytes | None, dpi: tuple[float, float]) -> bytes | None:
    """None if the block is too damaged to edit."""
    if exif and np.allclose(resolution_of(exif) or 0, dpi, atol=0.1):
        return exif
    across, down = (Fraction(each).limit_denominator(1000) for each in dpi)
    with contextlib.suppress(*DAMAGE):
        values: dict[int, int | Fraction] = {Tag.XResolution: across, Tag.YResolution: down, Tag.ResolutionUnit: _INCH}
        return Directory(exif or _ONLY_ORIENTATION).with_values(values)
    return None


def with_orientation(exif: bytes | None, orientation: int) -> bytes:
    return Directory(exif or _ONLY_ORIENTATION).with_numbers({ORIENTATION: orientation})


def with_size(exif: bytes, width: int, height: int) -> bytes:
    with contextlib.suppress(*DAMAGE):
        return _details(exif).with_numbers({Tag.ExifImageWidth: width, Tag.ExifImageHeight: height})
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


def _details(exif: bytes) -> Directory:
    return Directory(exif, Directory(exif).number(Tag.ExifOffset))


def _thumbnail_span(tags: Directory) -> tuple[int, int]:
    start = tags.number(Tag.JpegIFOffset) or tags.number(Tag.StripOffsets)
    return start, start + (tags.number(Tag.JpegIFByteCount) or tags.number(Tag.StripByteCounts))


def _blanked(data: bytes, spans: Iterable[tuple[int, int]]) -> bytes:
    for start, end in spans:
        if start >= 8:
            data = patched(data, start, bytes(max(0, min(end, len(data)) - start)))
    return data
