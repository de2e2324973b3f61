"""A signal on a screen: the light that the kernels see."""

import numpy as np

from perceptual_rc.vision.kernels import Light
from perceptual_rc.vision.signal import ColourSpace, Signal

_CONTRAST_RATIO = 1000
_REFLECTED_NITS = 0.4  # an office at 250 lux, on a screen that reflects 0.5%

# Linear sRGB to the DKL axes of the CIE 2006 cones: L+M, L−M and S−(L+M). White is (1, 0, 0).
_SRGB_TO_OPPONENT = np.array(
    [
        [0.2218, 0.6935, 0.0847],
        [0.1206, -0.0853, -0.0353],
        [-0.2066, -0.6028, 0.8094],
    ]
)


def shown(signal: Signal, peak_nits: float) -> Light:
    pixels = np.ascontiguousarray(np.atleast_3d(signal.pixels))
    return Light(pixels, signal.colour.tone_curve, to_opponent(signal.colour, peak_nits))


def to_opponent(colour: ColourSpace, peak_nits: float) -> np.ndarray:
    black_nits = peak_nits / _CONTRAST_RATIO
    matrix = _SRGB_TO_OPPONENT @ colour.to_srgb * (peak_nits - black_nits)
    return np.column_stack([matrix, [black_nits + _REFLECTED_NITS, 0, 0]]).astype(np.float32)
