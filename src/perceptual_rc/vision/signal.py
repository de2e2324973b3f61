"""Pixels as they are stored, and what their code values mean as light."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class ColourSpace:
    """One tone curve for all three channels, then a matrix. The default is sRGB.

    `tone_curve` holds linear light (white = 1) at evenly spaced code values from 0 to 1; None is the sRGB curve.
    `to_srgb` turns linear RGB into linear sRGB, where wide-gamut colours lie outside 0..1.
    """

    tone_curve: NDArray[np.float32] | None = None
    to_srgb: NDArray[np.floating] = field(default_factory=lambda: np.eye(3))


SRGB = ColourSpace()


@dataclass(frozen=True, eq=False)
class Signal:
    """`pixels` is (height, width) or (height, width, 3): uint8, uint16, or float32 code values from 0 to 1."""

    pixels: np.ndarray
    colour: ColourSpace = SRGB

    @property
    def size(self) -> tuple[int, int]:
        """(width, height)"""
        return self.pixels.shape[1], self.pixels.shape[0]


def srgb_to_linear(codes: np.ndarray) -> np.ndarray:
    return np.asarray(np.where(codes > 0.04045, ((codes + 0.055) / 1.055) ** 2.4, codes / 12.92))
