"""Spatial and temporal information (ITU-T P.910), and colourfulness (Hasler and Süsstrunk), in 8-bit codes."""

import itertools
from typing import Any

import numpy as np
from scipy import ndimage

_LUMA_SHARES = np.array([0.299, 0.587, 0.114], np.float32)


def describe(frames: np.ndarray) -> dict[str, Any]:
    """`frames` is (frame, row, column, channel). A still has no temporal information."""
    changes = [float(np.std(_luma(after) - _luma(before))) for before, after in itertools.pairwise(frames)]
    return {
        "spatial_information": max(map(_spatial_information, frames)),
        "temporal_information": max(changes, default=None),
        "colourfulness": float(np.mean(list(map(_colourfulness, frames)))),
    }


def _luma(pixels: np.ndarray) -> np.ndarray:
    return np.asarray(pixels @ _LUMA_SHARES)


def _spatial_information(pixels: np.ndarray) -> float:
    luma = _luma(pixels)
    return float(np.hypot(ndimage.sobel(luma, 0), ndimage.sobel(luma, 1))[1:-1, 1:-1].std())


def _colourfulness(pixels: np.ndarray) -> float:
    red, green, blue = (pixels[..., channel].astype(np.float32) for channel in range(3))
    redness, yellowness = red - green, (red + green) / 2 - blue
    return float(np.hypot(redness.std(), yellowness.std()) + 0.3 * np.hypot(redness.mean(), yellowness.mean()))
