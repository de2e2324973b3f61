"""The kernels in plain loops: their definition, the tests' oracle, and the back end where there is no compiler.

A cell is 2×2 samples of one band of a Laplacian pyramid. Pictures are extended by repeating their edges.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numba
import numpy as np

from perceptual_rc.vision.kernels import BANDS, CHANNELS, Light
from perceptual_rc.vision.signal import srgb_to_linear

MID_LOG2_NITS = 5.0
ADAPTATION_STOPS = (-6.0, 3.0)  # outside the fitted range of luminance, sensitivity to contrast is constant

_SMOOTH = np.array([0.05, 0.25, 0.4, 0.25, 0.05])
_SPREAD = np.array([1, 2, 2, 2, 1]) / 8  # how far a pattern masks its neighbours
_DOUBLE = np.array([[0.1, 0.8, 0.1], [0.0, 0.5, 0.5]])  # taps for even and for odd samples

_Function = TypeVar("_Function", bound=Callable[..., object])
_compiled: Callable[[_Function], _Function] = numba.njit(cache=True, nogil=True)


class Cells(NamedTuple):
    """Means over each cell, as (channel, row, column)."""

    magnitude: np.ndarray
    square: np.ndarray
    coarser: np.ndarray  # of what the coarser bands hold there


def weigh(ref: Light, sensitivity: np.ndarray, masking: np.ndarray, mask_exponent: np.ndarray) -> list[np.ndarray]:
    """For each band, what a squared error weighs in each cell: (row, channel, column)."""
    return [
        _weights(*surroundings(cells), sensitivity[band], masking[band], mask_exponent)
        for band, cells in enumerate(bands(planes(ref)))
    ]


def pool(ref: Light, dist: Light, weights: Sequence[np.ndarray], saturation: float, tile_px: int) -> list[np.ndarray]:
    """For each band, the squared visibility of the error summed over each tile: (row, column, channel)."""
    return [
        _energy(cells.square, weights[band], saturation, max(1, tile_px >> (band + 1)))
        for band, cells in enumerate(bands(planes(dist) - planes(ref)))
    ]


def planes(light: Light) -> np.ndarray:
    """Opponent channels in cd/m², as (channel, row, column)."""
    pixels, curve, to_opponent = light
    codes = pixels / np.float32(1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max)
    linear = srgb_to_linear(codes) if curve is None else np.interp(codes, np.linspace(0, 1, len(curve)), curve)
    opponent = np.broadcast_to(linear, (*pixels.shape[:2], 3)) @ to_opponent[:, :3].T + to_opponent[:, 3]
    return np.ascontiguousarray(opponent.transpose(2, 0, 1), np.float32)


def bands(fine: np.ndarray) -> Iterator[Cells]:
    for band in range(BANDS):
        coarse = _filter(fine, _SMOOTH, 2)
        yield Cells(*_cells(fine, coarse, band == BANDS - 1))
        fine = coarse


def surroundings(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The luminance that the eye adapts to in each cell, and each channel's contrast around it."""
    nits = np.maximum(cells.coarser[0], 0.01)
    return nits, _filter(cells.magnitude / nits, _SPREAD, 1)


@_compiled
def _filter(fine: np.ndarray, taps: np.ndarray, step: int) -> np.ndarray:
    _, height, width = fine.shape
    out = np.zeros((CHANNELS, -(-height // step), -(-width // step)), np.float32)
    for c, y, x in np.ndindex(out.shape):
        total = 0.0
        for i in range(5):
            for j in range(5):
                total += taps[i] * taps[j] * _at(fine, c, y * step + i - 2, x * step + j - 2)
        out[c, y, x] = total
    return out


@_compiled
def _cells(fine: np.ndarray, coarse: np.ndarray, is_last: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    magnitude, square, coarser = np.zeros_like(coarse), np.zeros_like(coarse), np.zeros_like(coarse)
    for c, y, x in np.ndindex(coarse.shape):
        for down in range(2):
            for across in range(2):
                low = 0.0
                for i in range(3):
                    for j in range(3):
                        low += _DOUBLE[down, i] * _DOUBLE[across, j] * _at(coarse, c, y + i - 1, x + j - 1)
                sample = _at(fine, c, 2 * y + down, 2 * x + across) - (0.0 if is_last else low)
                magnitude[c, y, x] += abs(sample) / 4
                square[c, y, x] += sample**2 / 4
                coarser[c, y, x] += low / 4
    return magnitude, square, coarser


@_compiled
def _weights(
    nits: np.ndarray, contrast: np.ndarray, sensitivity: np.ndarray, masking: np.ndarray, mask_exponent: np.ndarray
) -> np.ndarray:
    weights = np.empty((nits.shape[0], CHANNELS, nits.shape[1]), np.float32)
    gain, mask = np.empty(CHANNELS), np.empty(CHANNELS)
    for y, x in np.ndindex(nits.shape):
        stops = min(max(np.log2(nits[y, x]) - MID_LOG2_NITS, ADAPTATION_STOPS[0]), ADAPTATION_STOPS[1])
        for c in range(CHANNELS):
            gain[c] = 2 ** (sensitivity[c, 0] + sensitivity[c, 1] * stops + sensitivity[c, 2] * stops**2)
            mask[c] = (gain[c] * contrast[c, y, x]) ** mask_exponent[c]
        for c in range(CHANNELS):
            masked = 1 + masking[c, 0] * mask[0] + masking[c, 1] * mask[1] + masking[c, 2] * mask[2]
            weights[y, c, x] = (gain[c] / nits[y, x]) ** 2 / masked
    return weights


@_compiled
def _energy(square: np.ndarray, weights: np.ndarray, saturation: float, tile_cells: int) -> np.ndarray:
    _, rows, columns = square.shape
    energy = np.zeros((-(-rows // tile_cells), -(-columns // tile_cells), CHANNELS), np.float32)
    for c, y, x in np.ndindex(square.shape):
        seen = weights[y, c, x] * square[c, y, x]
        energy[y // tile_cells, x // tile_cells, c] += (seen / (1 + seen / saturation)) ** 2
    return energy


@_compiled
def _at(plane: np.ndarray, c: int, y: int, x: int) -> np.float32:
    return np.float32(plane[c, min(max(y, 0), plane.shape[1] - 1), min(max(x, 0), plane.shape[2] - 1)])
