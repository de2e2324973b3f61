"""Lanczos resampling in linear light."""

import math
from dataclasses import replace

import numpy as np

from perceptual_rc.image.kernels import Taps, chosen_kernels
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import exif, icc
from perceptual_rc.vision.signal import srgb_to_linear

_LOBES = 3


def fit_inside(picture: Picture, width: int | None, height: int | None, cover: bool = False) -> Picture:
    """Shrink to fit the box, keeping the shape. A picture that fits already is returned as it is.

    With `cover`, it is first cropped to the box's shape, around its centre.
    """
    if cover and width and height:
        picture = cropped(picture, *cover_box(picture.width, picture.height, width / height))
        return resize(picture, width, height) if picture.width >= width and picture.height >= height else picture
    scale = min(1, (width or picture.width) / picture.width, (height or picture.height) / picture.height)
    return resize(picture, max(1, round(picture.width * scale)), max(1, round(picture.height * scale)))


def cover_box(width: int, height: int, aspect: float) -> tuple[int, int, int, int]:
    """The left, top, width and height of the largest part of that shape."""
    across, down = min(width, max(1, round(height * aspect))), min(height, max(1, round(width / aspect)))
    return (width - across) // 2, (height - down) // 2, across, down


def cropped(picture: Picture, left: int, top: int, width: int, height: int) -> Picture:
    if (width, height) == (picture.width, picture.height):
        return picture
    part = np.s_[top : top + height, left : left + width]
    return _with_pixels(picture, picture.pixels[part], None if picture.alpha is None else picture.alpha[part])


def resize(picture: Picture, width: int, height: int) -> Picture:
    """Resample to exactly this size. Colours are weighted by alpha, so that hidden ones don't bleed in."""
    if (width, height) == (picture.width, picture.height):
        return picture
    taps = _lanczos_taps(picture.width, width), _lanczos_taps(picture.height, height)
    pixels, alpha = chosen_kernels().resample(
        np.atleast_3d(picture.pixels), picture.alpha, _light_of_code(picture), *taps
    )
    return _with_pixels(picture, pixels[..., 0] if picture.is_grey else pixels, alpha)


def _lanczos_taps(inputs: int, outputs: int) -> Taps:
    """Those that would fall outside the picture are left out."""
    scale = inputs / outputs
    stretch, centres = max(scale, 1), (np.arange(outputs) + 0.5) * scale - 0.5
    count = min(math.ceil(2 * _LOBES * stretch), inputs)
    firsts = np.ceil(centres - _LOBES * stretch).clip(0, inputs - count).astype(np.int32)
    offsets = (firsts[:, None] + np.arange(count) - centres[:, None]) / stretch
    weights = np.sinc(offsets) * np.sinc(offsets / _LOBES) * (np.abs(offsets) < _LOBES)
    return firsts, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _with_pixels(picture: Picture, pixels: np.ndarray, alpha: np.ndarray | None) -> Picture:
    height, width = pixels.shape[:2]
    stored_size = (height, width) if picture.passthrough.orientation > 4 else (width, height)
    return replace(
        picture, pixels=pixels, alpha=alpha, exif=picture.exif and exif.with_size(picture.exif, *stored_size)
    )


def _light_of_code(picture: Picture) -> np.ndarray:
    """Linear light for each code value. The sRGB curve stands in where a profile has no single curve."""
    codes = np.linspace(0, 1, picture.peak + 1)
    space = icc.colour_space(picture.icc)
    if space is None or space.tone_curve is None:
        return srgb_to_linear(codes).astype(np.float32)
    light = np.interp(codes, np.linspace(0, 1, len(space.tone_curve)), space.tone_curve)
    return np.maximum.accumulate(light).astype(np.float32)
