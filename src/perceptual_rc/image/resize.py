"""Lanczos resampling in linear light."""

from dataclasses import replace

import numpy as np
from PIL import Image

from perceptual_rc.image.picture import Picture, in_bands
from perceptual_rc.metadata import exif, icc
from perceptual_rc.vision.signal import srgb_to_linear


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
    return _with_pixels(picture, pixels[..., 0] if picture.is_grey else pixels, alpha)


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


def _nearest_code(light: np.ndarray, light_of_code: np.ndarray) -> np.ndarray:
    return np.searchsorted((light_of_code[:-1] + light_of_code[1:]) / 2, light)
