"""Colour that a file names by H.273 code points, turned into an ICC profile."""

from dataclasses import replace

import numpy as np

from perceptual_rc.image.picture import Picture, in_bands
from perceptual_rc.metadata import icc
from perceptual_rc.vision import code_points
from perceptual_rc.vision.code_points import HLG, PQ

_KNEE = 0.6


def with_code_points(picture: Picture, primaries: int, transfer: int) -> Picture:
    """The picture with a profile for these code points. HDR is tone-mapped, and named in `extras`."""
    code_points.require_known(primaries, transfer)
    if transfer in (PQ, HLG):
        pixels = _tone_mapped(picture, transfer)
        picture = replace(picture, pixels=pixels.reshape(picture.pixels.shape), extras=picture.extras | {"hdr"})
    gamut = None if picture.is_grey else code_points.PRIMARIES[primaries]
    curve = (code_points.GAMMAS[transfer],) if transfer in code_points.GAMMAS else icc.SRGB_CURVE
    is_srgb = gamut in (None, code_points.BT709) and curve == icc.SRGB_CURVE
    return replace(picture, icc=None if is_srgb else icc.matrix_profile(gamut, curve))


def _tone_mapped(picture: Picture, transfer: int) -> np.ndarray:
    """Light under the knee stays as it is; the brightest channel is rolled off above it, which keeps the hue."""
    codes = np.linspace(0, 1, picture.peak + 1)
    table = (code_points.pq_nits(codes) if transfer == PQ else code_points.hlg_scene_light(codes)).astype(np.float32)

    def mapped(band: np.ndarray) -> np.ndarray:
        light: np.ndarray = table.take(band)
        if transfer == HLG:
            luminance = light if picture.is_grey else light @ np.array([[0.2627], [0.6780], [0.0593]], np.float32)
            light = light * luminance**0.2 * code_points.HLG_PEAK_NITS
        light = light / code_points.HDR_WHITE_NITS
        brightest = np.maximum(light.max(axis=2, keepdims=True), _KNEE)
        rolled = 1 - (1 - _KNEE) ** 2 / (brightest + 1 - 2 * _KNEE)
        return np.asarray(np.rint(icc.linear_to_srgb(light * (rolled / brightest)) * picture.peak))

    return in_bands(mapped, picture.pixels.dtype, np.atleast_3d(picture.pixels))
