"""Inputs that the tests make for themselves."""

import functools
import io

import numpy as np
from matplotlib import cbook
from PIL import Image, ImageDraw


@functools.cache
def _portrait():
    with cbook.get_sample_data("grace_hopper.jpg") as file:
        return Image.open(file).convert("RGB")


def photo(width=256, height=256) -> np.ndarray:
    """Matplotlib's sample portrait. Resampling hides the block grid of its own JPEG coding."""
    return np.array(_portrait().resize((width, height), Image.Resampling.LANCZOS))


def drawing(background=(250, 250, 245)) -> np.ndarray:
    """Smoothed text and lines in several colours. A background with alpha gives RGBA."""
    image = Image.new("RGBA" if len(background) == 4 else "RGB", (768, 576), background)
    pen = ImageDraw.Draw(image)
    for row, colour in enumerate(["black", "firebrick", "seagreen", "royalblue"]):
        pen.text((30, 40 + 80 * row), "Quarterly sales by region", colour, font_size=42 + 3 * row)
        pen.line([(30, 540 - 20 * row), (300, 420 + 25 * row), (730, 400 + 35 * row)], colour, 5)
    return np.array(image.reduce(3))


def saved(pixels, format="PNG", **options) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def through_jpeg(pixels, quality, **options) -> np.ndarray:
    return np.array(Image.open(io.BytesIO(saved(pixels, "JPEG", quality=quality, **options))))


def noisy(pixels, sigma, seed=0) -> np.ndarray:
    noise = np.random.default_rng(seed).normal(0, sigma, pixels.shape)
    return np.rint(pixels + noise).clip(0, 255).astype(np.uint8)


def stripes(side=64) -> np.ndarray:
    """One pixel of red, then one of green."""
    return np.tile(np.array([[[255, 0, 0], [0, 160, 0]]], np.uint8), (side, side // 2, 1))


def ramp(first, last, size=(384, 256)) -> np.ndarray:
    """Unrounded codes, from left to right. Each end is grey, or a colour."""
    ends = (np.broadcast_to(end, 3) for end in (first, last))
    return np.tile(np.linspace(*ends, size[0]), (size[1], 1, 1))


def gradient(first, last, dither=0.5, size=(384, 256), seed=0) -> np.ndarray:
    return noisy(ramp(first, last, size), dither, seed)
