"""What a picture looks like: its pixels in managed colour, over a background."""

from dataclasses import replace

import numpy as np

from perceptual_rc.image.picture import Picture, in_bands, rescale
from perceptual_rc.metadata import icc
from perceptual_rc.vision import code_points
from perceptual_rc.vision.signal import SRGB, Signal


def signal(picture: Picture) -> Signal:
    """What the vision model sees, ignoring alpha. Pixels are converted only if the profile is not curve and matrix."""
    space = icc.colour_space(picture.icc)
    return signal(to_wide_gamut(picture)) if space is None else Signal(picture.pixels, space)


def signals(picture: Picture, composite: bool) -> list[Signal]:
    """One signal, or with `composite` two: over black and over white, blended in code values as browsers do."""
    if not composite or picture.alpha is None:
        return [signal(picture)] * (2 if composite else 1)
    return [signal(replace(picture, pixels=pixels, alpha=None)) for pixels in _over_black_and_white(picture)]


def flatten(picture: Picture) -> Picture:
    """The picture over white."""
    if picture.alpha is None:
        return picture
    return replace(picture, pixels=_over_black_and_white(picture)[1], alpha=None)


def to_wide_gamut(picture: Picture) -> Picture:
    """The same colours in 16-bit BT.2020 with the sRGB curve, which any format with profiles can name."""
    wide = icc.matrix_profile(code_points.BT2020)
    pixels = icc.transform(picture.pixels, picture.icc or icc.matrix_profile(code_points.BT709), wide, np.uint16)
    alpha = None if picture.alpha is None else rescale(picture.alpha, 8 * picture.alpha.itemsize, 16)
    return replace(picture, pixels=pixels, alpha=alpha, icc=wide)


def to_srgb(picture: Picture) -> Picture:
    """For a format without profiles. Colours outside sRGB are clipped."""
    if not picture.icc or icc.colour_space(picture.icc) is SRGB:
        return replace(picture, icc=None)
    pixels = icc.transform(picture.pixels, picture.icc, icc.matrix_profile(code_points.BT709), picture.pixels.dtype)
    return replace(picture, pixels=pixels, icc=None)


def to_rgb(picture: Picture) -> Picture:
    """A grey picture as RGB that looks the same. A grey profile is not valid there, so it is replaced."""
    if not picture.is_grey:
        return picture
    return replace(picture, pixels=np.dstack([picture.pixels] * 3), icc=picture.icc and icc.grey_as_rgb(picture.icc))


def _over_black_and_white(picture: Picture) -> tuple[np.ndarray, np.ndarray]:
    assert picture.alpha is not None
    peak, dtype = picture.peak, picture.pixels.dtype
    wide = np.uint16 if dtype == np.uint8 else np.uint32
    alpha = picture.alpha if picture.is_grey else picture.alpha[..., None]
    over_black = in_bands(lambda p, a: (p.astype(wide) * a + peak // 2) // peak, dtype, picture.pixels, alpha)
    return over_black, over_black + (peak - alpha)
