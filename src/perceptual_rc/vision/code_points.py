"""Colour that is named by the code points of ITU-T H.273, as video and some picture formats name it."""

import numpy as np

from perceptual_rc.base.errors import SkippedError
from perceptual_rc.vision.signal import ColourSpace

PQ, HLG = 16, 18
HDR_WHITE_NITS, HLG_PEAK_NITS = 203, 1000  # ITU-R BT.2408

# Chromaticities x, y of red, green, blue and white.
_D65, _ILLUMINANT_C = (0.3127, 0.3290), (0.310, 0.316)
BT709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, *_D65)
BT2020 = (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, *_D65)
DISPLAY_P3 = (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, *_D65)
_SMPTE_C = (0.630, 0.340, 0.310, 0.595, 0.155, 0.070, *_D65)
PRIMARIES = {
    **dict.fromkeys((0, 1, 2), BT709),
    4: (0.67, 0.33, 0.21, 0.71, 0.14, 0.08, *_ILLUMINANT_C),
    5: (0.64, 0.33, 0.29, 0.60, 0.15, 0.06, *_D65),
    6: _SMPTE_C,
    7: _SMPTE_C,
    8: (0.681, 0.319, 0.243, 0.692, 0.145, 0.049, *_ILLUMINANT_C),
    9: BT2020,
    11: (*DISPLAY_P3[:6], 0.314, 0.351),
    12: DISPLAY_P3,
    22: (0.630, 0.340, 0.295, 0.605, 0.155, 0.077, *_D65),
}
GAMMAS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
# The camera curves of video describe no display, and nor do 0 and 2, which name none. All but a television read sRGB.
CAMERA_CURVES = (0, 1, 2, 6, 7, 11, 12, 14, 15)
_READ_AS_SRGB = (*CAMERA_CURVES, 13)

D50 = np.array([0.9642, 1.0, 0.8249])
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_CURVE_POINTS = 4096


def require_known(primaries: int, transfer: int) -> None:
    if primaries not in PRIMARIES or transfer not in (*_READ_AS_SRGB, *GAMMAS, PQ, HLG):
        message = f"its colour space (primaries {primaries}, transfer {transfer}) is unknown"
        raise SkippedError(message, "unknown-colour")


def colour_space(primaries: int, transfer: int) -> ColourSpace:
    """HDR is not tone-mapped: its reference white is 1, and highlights lie above."""
    require_known(primaries, transfer)
    to_srgb = np.linalg.solve(colorants(BT709), colorants(PRIMARIES[primaries]))
    if transfer in _READ_AS_SRGB:
        return ColourSpace(None, to_srgb)
    codes = np.linspace(0, 1, _CURVE_POINTS)
    if transfer in GAMMAS:
        light = codes ** GAMMAS[transfer]
    else:  # HLG's system gamma is applied to each channel, which is exact for grey
        light = (pq_nits(codes) if transfer == PQ else HLG_PEAK_NITS * hlg_scene_light(codes) ** 1.2) / HDR_WHITE_NITS
    return ColourSpace(light.astype(np.float32), to_srgb)


def colorants(primaries: tuple[float, ...]) -> np.ndarray:
    """Linear RGB to XYZ under D50, as ICC profiles have it."""
    x, y = np.reshape(primaries, (4, 2)).T
    xyz = np.stack([x, y, 1 - x - y])[:, :3]
    return np.asarray(to_d50(primaries) @ (xyz * np.linalg.solve(xyz, _white(primaries))))


def to_d50(primaries: tuple[float, ...]) -> np.ndarray:
    return np.linalg.solve(_BRADFORD, np.diag((_BRADFORD @ D50) / (_BRADFORD @ _white(primaries))) @ _BRADFORD)


def pq_nits(codes: np.ndarray) -> np.ndarray:
    power = codes ** (32 / 2523)
    return np.asarray(10000 * (np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)) ** (16384 / 2610))


def hlg_scene_light(codes: np.ndarray) -> np.ndarray:
    upper = (np.exp((codes - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.asarray(np.where(codes <= 0.5, codes**2 / 3, upper))


def _white(primaries: tuple[float, ...]) -> np.ndarray:
    x, y = primaries[6:]
    return np.array([x / y, 1, (1 - x - y) / y])
