"""The properties that crop, turn and mirror a HEIF picture."""

import struct
from collections.abc import Iterable, Mapping

import numpy as np

from perceptual_rc.image.formats.heif.container import Property
from perceptual_rc.metadata.orientation import upright

# For each of EXIF's orientations: quarter turns anticlockwise, and then the axis that is reversed.
_TURNS = {2: (0, 1), 3: (2, None), 4: (0, 0), 5: (1, 0), 6: (3, None), 7: (3, 0), 8: (1, None)}


def transformed(channels: np.ndarray, properties: Iterable[tuple[bytes, bytes]]) -> np.ndarray:
    for kind, body in properties:
        if kind == b"clap":
            left, top, right, bottom = _aperture_box(body, channels.shape[1], len(channels))
            channels = channels[top:bottom, left:right]
        elif kind == b"irot":
            channels = np.rot90(channels, body[0] & 3)
        elif kind == b"imir":
            channels = np.flip(channels, body[0] & 1)
    return channels


def orientation_of(properties: Iterable[tuple[bytes, bytes]]) -> int:
    """By EXIF's numbering."""
    corners = np.arange(4).reshape(2, 2)
    turned = transformed(corners, (each for each in properties if each[0] != b"clap"))
    return next(each for each in range(1, 9) if np.array_equal(upright(corners, each), turned))


def properties_for(orientation: int) -> list[Property]:
    quarters, axis = _TURNS.get(orientation, (0, None))
    rotation = [Property(b"irot", bytes([quarters]), True)] if quarters else []
    return rotation if axis is None else [*rotation, Property(b"imir", bytes([axis]), True)]


def aperture_part(properties: Mapping[bytes, bytes]) -> tuple[float, ...] | None:
    """The left, top, right and bottom of what the crop leaves, from 0 to 1. None without a crop."""
    if b"clap" not in properties:
        return None
    size = struct.unpack_from(">4xII", properties[b"ispe"])
    return tuple(edge / side for edge, side in zip(_aperture_box(properties[b"clap"], *size), size * 2, strict=True))


def _aperture_box(aperture: bytes, full_width: int, full_height: int) -> tuple[int, int, int, int]:
    fractions = struct.unpack(">4IiIiI", aperture)
    width, height, right, down = (fractions[i] / fractions[i + 1] for i in range(0, 8, 2))
    left, top = int((full_width - width) / 2 + right), int((full_height - height) / 2 + down)
    if min(left, top) < 0 or min(width, height) < 1 or left + width > full_width or top + height > full_height:
        raise ValueError("the crop lies outside the picture")
    return left, top, left + int(width), top + int(height)
