"""The vision model's weights, carried to a JPEG's blocks and coefficients."""

import functools

import numpy as np
from PIL import Image

from perceptual_rc.vision.analysis import Analysis
from perceptual_rc.vision.kernels import BANDS
from perceptual_rc.vision.signal import srgb_to_linear

TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)
COSINES = np.cos(np.outer(range(8), range(1, 16, 2)) * np.pi / 16) / np.array([8**0.5, *[2] * 7])[:, None]
_CYCLES_PER_PX = (np.arange(96) + 0.5) / 192


def block_weights(analysis: Analysis, pixels: np.ndarray, bands: int) -> np.ndarray:
    """What a squared error of one code weighs in each 8×8 pixels: (Y, Cb or Cr; row; column; band)."""
    _, tone_curve, to_opponent = analysis.light
    codes = np.linspace(0, 1, 256)
    curve = srgb_to_linear(codes) if tone_curve is None else tone_curve
    linear = np.interp(codes, np.linspace(0, 1, len(curve)), curve)
    means = np.asarray(Image.fromarray(pixels).reduce(8).convert("RGB"))
    slopes = np.gradient(linear).astype(np.float32)[means.transpose(2, 0, 1)]
    gains = np.tensordot(to_opponent[None, :, :3] * TO_RGB.T[:, None], slopes, 1) ** 2
    cells = [_in_blocks(analysis.weights[band], 2 << band, *means.shape[:2]) for band in range(bands)]
    return np.stack([np.einsum("coyx,yox->cyx", gains, each) for each in cells], axis=-1)


def coarser(weights: np.ndarray, across: int, down: int) -> np.ndarray:
    """One component's weights, for blocks that each span so many."""
    rows, columns, _ = weights.shape
    padded = np.pad(weights, [(0, -rows % down), (0, -columns % across), (0, 0)], "edge")
    return np.asarray(sum(padded[y::down, x::across] for y in range(down) for x in range(across)) / (across * down))


@functools.cache
def responses(across: int, down: int) -> np.ndarray:
    """(band, coefficient): the energy that a unit of error leaves in each band, where a sample spans so many pixels."""
    left = np.ones((len(_CYCLES_PER_PX),) * 2)
    gains = []
    for band in range(BANDS):
        turns = 2 * np.pi * 2**band * _CYCLES_PER_PX
        smooth = 0.4 + 0.5 * np.cos(turns) + 0.1 * np.cos(2 * turns)
        gains.append(left * (1 - np.outer(smooth, smooth) ** 2 * (band + 1 < BANDS)))
        left = left * np.outer(smooth, smooth)
    return np.asarray((_spectra(down) @ np.square(gains) @ _spectra(across).T).reshape(BANDS, 64), np.float32)


def _spectra(span_px: int) -> np.ndarray:
    """The power of each cosine at each frequency, once a decoder has interpolated it."""
    places = (np.arange(-span_px, 9 * span_px) + 0.5) / span_px - 0.5
    shown = COSINES @ np.maximum(0, 1 - np.abs(places - np.arange(8)[:, None]))
    waves = np.exp(2j * np.pi * np.outer(np.arange(shown.shape[1]), _CYCLES_PER_PX))
    return np.asarray(np.abs(shown @ waves) ** 2 / len(_CYCLES_PER_PX))


def _in_blocks(cells: np.ndarray, cell_px: int, rows: int, columns: int) -> np.ndarray:
    """Means over blocks. What lies outside the picture weighs nothing."""
    if cell_px >= 8:
        return cells.repeat(cell_px // 8, axis=0)[:rows].repeat(cell_px // 8, axis=2)[..., :columns]
    count = 8 // cell_px
    sums = cells[::count].copy()
    for y in range(1, count):
        sums[: len(cells[y::count])] += cells[y::count]
    return np.asarray(sum(sums[..., x : count * columns : count] for x in range(count)) / count**2)
