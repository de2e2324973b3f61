"""The pixel kernels in NumPy: their definition, and the tests' oracle."""

import numpy as np

from perceptual_rc.image.kernels import Taps

_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])
_TO_YUV = np.linalg.inv(_TO_RGB)
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
_LUMA_RANGE, _CHROMA_RANGE = 219 / 255, 224 / 255
_FLARE = 16  # light is taken as the square of a code plus this
_SHARPENING = 0.125  # which undoes, to first order, the blur of interpolating and averaging again
_LUMA_STEPS = 2


def contiguous(rgb: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rgb)


def look_up(table: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return np.asarray(table[samples])


def resample(
    pixels: np.ndarray, alpha: np.ndarray | None, light_of_code: np.ndarray, across: Taps, down: Taps
) -> tuple[np.ndarray, np.ndarray | None]:
    """In linear light. Colours are weighted by alpha, so that hidden ones don't bleed in."""

    def filtered(planes: np.ndarray) -> np.ndarray:
        for firsts, weights in (down, across):
            sums = sum(column[:, None, None] * planes[firsts + tap] for tap, column in enumerate(weights.T))
            planes = np.swapaxes(sums, 0, 1)
        return planes

    if alpha is None:
        light = filtered(light_of_code[pixels])
    else:
        coverage = filtered(alpha[..., None])
        light = filtered(light_of_code[pixels] * alpha[..., None]) / np.maximum(coverage, 0.5)  # less is transparent
        alpha = np.rint(coverage[..., 0]).clip(0, len(light_of_code) - 1).astype(alpha.dtype)
    return np.searchsorted((light_of_code[:-1] + light_of_code[1:]) / 2, light).astype(pixels.dtype), alpha


def sharp_yuv(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Narrow-range BT.601 4:2:0, for a decoder that interpolates chroma bilinearly.

    Chroma is that of the mean light in each 2×2 pixels, sharpened. Luma then gives each pixel its luminance back.
    """
    height, width, _ = rgb.shape
    light = (np.pad(rgb, [(0, height % 2), (0, width % 2), (0, 0)], "edge") + float(_FLARE)) ** 2
    means = np.sqrt(light.reshape(len(light) // 2, 2, -1, 2, 3).mean(axis=(1, 3)))
    chroma = _rounded(128 + _CHROMA_RANGE * _sharpened(_sharpened(means @ _TO_YUV[1:].T)))
    offsets = _doubled(_doubled((chroma - 128.0) / _CHROMA_RANGE))[:height, :width] @ _TO_RGB[:, 1:].T
    luma = rgb @ _TO_YUV[0]
    for _ in range(_LUMA_STEPS):
        shown = (luma[..., None] + offsets).clip(0, 255)
        gains = _LUMINANCE * (shown + rgb + 2 * _FLARE)
        luma += (gains * (rgb - shown)).sum(axis=-1) / gains.sum(axis=-1)
    return _rounded(16 + _LUMA_RANGE * luma), chroma[..., 0].copy(), chroma[..., 1].copy()


def _sharpened(planes: np.ndarray) -> np.ndarray:
    """Down the columns, and transposed."""
    above, below = _neighbours(planes)
    return np.asarray(np.swapaxes(planes + _SHARPENING * (2 * planes - above - below), 0, 1))


def _doubled(planes: np.ndarray) -> np.ndarray:
    """Down the columns, and transposed."""
    pairs = np.stack([0.75 * planes + 0.25 * farther for farther in _neighbours(planes)], axis=1)
    return np.swapaxes(pairs.reshape(-1, *planes.shape[1:]), 0, 1)


def _neighbours(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    padded = np.pad(planes, [(1, 1), (0, 0), (0, 0)], "edge")
    return padded[:-2], padded[2:]


def _rounded(samples: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(samples.clip(0, 255) + 0.5, np.uint8)
