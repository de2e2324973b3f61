"""A signal on a screen: the light that the kernels see."""

from dataclasses import dataclass

import numpy as np

from perceptual_rc.vision.kernels import CONTRAST_RATIO, Light
from perceptual_rc.vision.signal import ColourSpace, Signal
from perceptual_rc.vision.viewing import CALIBRATED_PEAK_NITS, OFFICE_LUX

_REFLECTED_NITS_A_LUX = 0.0016  # by a screen that reflects 0.5%

# Linear sRGB to the DKL axes of the CIE 2006 cones: L+M, L−M and S−(L+M). White is (1, 0, 0).
_SRGB_TO_OPPONENT = np.array([[0.2218, 0.6935, 0.0847], [0.1206, -0.0853, -0.0353], [-0.2066, -0.6028, 0.8094]])


@dataclass(frozen=True)
class Display:
    """The default is the one on which the unit was set."""

    peak_nits: float = CALIBRATED_PEAK_NITS
    ambient_lux: float = OFFICE_LUX
    follows_bt1886: bool = False  # for video that is tagged with a camera's curve, or untagged; else it is sRGB

    def light(self, signal: Signal) -> Light:
        pixels = np.ascontiguousarray(np.atleast_3d(signal.pixels))
        return Light(pixels, signal.colour.tone_curve, self.to_opponent(signal.colour))

    def to_opponent(self, colour: ColourSpace) -> np.ndarray:
        black_nits, reflected_nits = self.peak_nits / CONTRAST_RATIO, self.ambient_lux * _REFLECTED_NITS_A_LUX
        matrix = _SRGB_TO_OPPONENT @ colour.to_srgb * (self.peak_nits - black_nits)
        return np.column_stack([matrix, [black_nits + reflected_nits, 0, 0]]).astype(np.float32)
