"""Lanczos resampling in linear light."""

from dataclasses import replace

import numpy as np
from PIL import Image

from perceptual_rc.image.picture import Picture, in_bands
from perceptual_rc.metadata import exif, icc
from perceptual_rc.vision.signal import srgb_to_linear


def fit_inside(picture: Picture, width: int | None, height: int | None) -> Picture:
    """Shrink to fit the box, keeping the shape. A picture that fits already is returned as it is."""
    scale = min(1, (width or picture.width) / picture.width, (height or picture.height) / picture.height)
    return resize(picture, max(1, round(picture.width * scale)), max(1, round(picture.height * scale)))


def resize(picture: Picture, width: int, height: int) -> Picture:
    """Resample to exactly this size. Colours are weighted by alpha, so that hidden ones don't bleed in."""
    if (width, height) == (picture.width, picture.height):
        return picture

    def resampled(plane: np.ndarray) -> np.ndarray:
        return np.array(Image.fromarray(plane).resize((width, height), Image.Resampling.LANCZOS))

    dtype, light_of_code = picture.pixels.dtype, _light_of_code(picture)
    coverage = None if picture.alpha is None else resampled(picture.alpha.astype(np.float32))
    planes = np.atleast_3d(picture.pixels)
    pixels = np.empty((height, width, planes.shape[2]), dtype)
    for channel in range(planes.shape[2]):
        light = in_bands(light_of_code.take, np.float32, planes[..., channel])
        if picture.alpha is not None:
            light *= picture.alpha
        light = resampled(light)
        if coverage is not None:
            light /= np.maximum(coverage, 0.5)  # less than that rounds to fully transparent
        pixels[..., channel] = in_bands(lambda band: _nearest_code(band, light_of_code), dtype, light)
    alpha = None if coverage is None else np.rint(coverage).clip(0, picture.peak).astype(dtype)
    stored_size = (height, width) if picture.passthrough.orientation > 4 else (width, height)
    tags = picture.exif and exif.with_size(picture.exif, *stored_size)
    return replace(picture, pixels=pixels[..., 0] if picture.is_grey else pixels, alpha=alpha, exif=tags)


def _light_of_code(picture: Picture) -> np.ndarray:
    """Linear light for each code value. The sRGB curve stands in where a profile has no single curve."""
    codes = np.linspace(0, 1, picture.peak + 1)
    space = icc.colour_space(picture.icc)
    if space is None or space.tone_curve is None:
        return srgb_to_linear(codes).astype(np.float32)
    light = np.interp(codes, np.linspace(0, 1, len(space.tone_curve)), space.tone_curve)
    return np.maximum.accumulate(light).astype(np.float32)


def _nearest_code(light: np.ndarray, light_of_code: np.ndarray) -> np.ndarray:
    return np.searchsorted((light_of_code[:-1] + light_of_code[1:]) / 2, light)
