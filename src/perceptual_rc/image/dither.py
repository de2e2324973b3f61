"""Noise for gradients that fall into bands when they are rounded to 8 bits, in RGB or in a codec's YCbCr."""

from dataclasses import replace

import numpy as np

from perceptual_rc.image.picture import Picture, in_bands
from perceptual_rc.vision.pooling import PATCH_PX

_AMPLITUDE_CODES = 0.75  # enough to reach chroma, which gets under two thirds of it
_STRIDES = (0.56984, 0.75488)  # of the R2 sequence: its noise is fine, and so is hard to see


def dithered(picture: Picture, patches: np.ndarray) -> Picture:
    """In 8 bits, with noise in the patches that are marked. Black and white stay clean."""
    marked = patches.repeat(PATCH_PX, axis=0)[: picture.height].repeat(PATCH_PX, axis=1)[:, : picture.width]

    def with_noise(samples: np.ndarray, is_marked: np.ndarray, rows: np.ndarray) -> np.ndarray:
        codes = samples * np.float32(255 / picture.peak)
        y, x, channel = np.ix_(rows, *map(np.arange, samples.shape[1:]))
        noise = 2 * ((_STRIDES[0] * y + _STRIDES[1] * x + channel / 3) % 1) - 1
        amplitude = np.minimum(np.minimum(codes, 255 - codes), _AMPLITUDE_CODES * is_marked[..., None])
        return np.asarray(np.rint(codes + amplitude * noise))

    pixels = in_bands(with_noise, np.uint8, np.atleast_3d(picture.pixels), marked, np.arange(picture.height))
    return replace(picture.with_depth(8), pixels=pixels.reshape(picture.pixels.shape))
