"""Turn pixels as EXIF's orientation tag says, and back."""

import numpy as np


def upright(channels: np.ndarray, orientation: int) -> np.ndarray:
    """`orientation` has EXIF's numbering."""
    if orientation in (5, 6, 7, 8):
        channels = channels.swapaxes(0, 1)
    return channels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def as_stored(channels: np.ndarray, orientation: int) -> np.ndarray:
    """The reverse of `upright`."""
    return upright(channels, {6: 8, 8: 6}.get(orientation, orientation))
