"""Colour that a file names by H.273 code points, turned into an ICC profile."""

from dataclasses import replace

import numpy as np

from perceptual_rc.base.errors import SkippedError
from perceptual_rc.images import icc
from perceptual_rc.images.picture import Picture, in_bands

PQ, HLG = 16, 18

_D65, _ILLUMINANT_C = (0.3127, 0.3290), (0.310, 0.316)
_SMPTE_C = (0.630, 0.340, 0.310, 0.595, 0.155, 0.070, *_D65)
_PRIMARIES = {
    **dict.fromkeys((0, 1, 2), icc.BT709),
    4: (0.67, 0.33, 0.21, 0.71, 0.14, 0.08, *_ILLUMINANT_C),
    5: (0.64, 0.33, 0.29, 0.60, 0.15, 0.06, *_D65),
    6: _SMPTE_C,
    7: _SMPTE_C,
    8: (0.681, 0.319, 0.243, 0.692, 0.145, 0.049, *_ILLUMINANT_C),
    9: icc.BT2020,
    11: (*icc.DISPLAY_P3[:6], 0.314, 0.351),
    12: icc.DISPLAY_P3,
    22: (0.630, 0.340, 0.295, 0.605, 0.155, 0.077, *_D65),
}
# The camera curves of video (1, 6, 7, 14, 15) describe no display, and are read as sRGB. PQ and HLG are mapped to it.
_CURVES: dict[int, tuple[float, ...]] = {
    **dict.fromkeys((0, 1, 2, 6, 7, 13, 14, 15, PQ, HLG), icc.SRGB_CURVE),
    4: (2.2,),
    5: (2.8,),
    8: (1.0,),
    17: (2.6,),
}
_WHITE_NITS, _HLG_PEAK_NITS = 203, 1000  # ITU-R BT.2408
_KNEE = 0.6


def with_code_points(picture: Picture, primaries: int, transfer: int) -> Picture:
    """The picture with a profile for these code points. HDR is tone-mapped, and named in `extras`."""
    if primaries not in _PRIMARIES or transfer not in _CURVES:
        raise SkippedError(
            f"its colour space (primaries {primaries}, transfer {transfer}) is unknown", "unknown-colour"
        )
    if transfer in (PQ, HLG):
        pixels = _tone_mapped(picture, transfer)
        picture = replace(picture, pixels=pixels.reshape(picture.pixels.shape), extras=picture.extras | {"hdr"})
    gamut, curve = None if picture.is_grey else _PRIMARIES[primaries], _CURVES[transfer]
    is_srgb = gamut in (None, icc.BT709) and curve == icc.SRGB_CURVE
    return replace(picture, icc=None if is_srgb else icc.matrix_profile(gamut, curve))


def _tone_mapped(picture: Picture, transfer: int) -> np.ndarray:
    """Light under the knee stays as it is; the brightest channel is rolled off above it, which keeps the hue."""
    codes = np.linspace(0, 1, picture.peak + 1)
    table = (_pq_nits(codes) if transfer == PQ else _hlg_scene_light(codes)).astype(np.float32)

    def mapped(band: np.ndarray) -> np.ndarray:
        light: np.ndarray = table.take(band)
        if transfer == HLG:
            luminance = light if picture.is_grey else light @ np.array([[0.2627], [0.6780], [0.0593]], np.float32)
            light = light * luminance**0.2 * _HLG_PEAK_NITS
        light = light / _WHITE_NITS
        brightest = np.maximum(light.max(axis=2, keepdims=True), _KNEE)
        rolled = 1 - (1 - _KNEE) ** 2 / (brightest + 1 - 2 * _KNEE)
        return np.asarray(np.rint(icc.linear_to_srgb(light * (rolled / brightest)) * picture.peak))

    return in_bands(mapped, picture.pixels.dtype, np.atleast_3d(picture.pixels))


def _pq_nits(codes: np.ndarray) -> np.ndarray:
    power = codes ** (32 / 2523)
    return np.asarray(10000 * (np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)) ** (16384 / 2610))


def _hlg_scene_light(codes: np.ndarray) -> np.ndarray:
    upper = (np.exp((codes - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.asarray(np.where(codes <= 0.5, codes**2 / 3, upper))
