"""Content on which metrics tend to go wrong. Each kind is made from four knobs between 0 and 1, and a seed."""

import colorsys
import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from benchmarks.sources import picture_paths, read_rgb

KNOBS = 4
SHAPE = (448, 704)
CLIP_SHAPE, CLIP_FRAMES, CLIP_FPS = (320, 512), 15, 25

Rng = np.random.Generator
Knobs = Sequence[float]


def gradient(data: Path, knobs: Knobs, rng: Rng) -> np.ndarray:
    level, span, saturation, noise = knobs
    y, x = np.indices(SHAPE) / SHAPE[1]
    ramp = np.hypot(y - rng.uniform(-2, 2), x - rng.uniform(-2, 3))
    ramp = (ramp - ramp.min()) / np.ptp(ramp)
    return (8 + 170 * level**2 + (8 + 70 * span) * ramp)[..., None] * _tint(rng, 0.6 * saturation) + _noise(
        rng, 1.5 * noise
    )


def fog(data: Path, knobs: Knobs, rng: Rng) -> np.ndarray:
    level, contrast, blur, noise = knobs
    photo = ndimage.gaussian_filter(_photo(data, rng), (3 * blur, 3 * blur, 0))
    veil = (60 + 160 * level) * _tint(rng, 0.1)
    return veil + (0.03 + 0.25 * contrast) * (photo - photo.mean()) + _noise(rng, 1.5 * noise)


def night(data: Path, knobs: Knobs, rng: Rng) -> np.ndarray:
    """Some have a lit window, which keeps the scene from counting as dark."""
    level, gamma, lit, noise = knobs
    scene = (25 + 70 * level) * (_photo(data, rng) / 255) ** (1 + gamma) * _tint(rng, 0.3)
    scene[40 : 40 + int(240 * max(0, lit - 0.5)), 150:300] = (250, 220, 150)
    return scene + _noise(rng, 2 * noise)


def skin(data: Path, knobs: Knobs, rng: Rng) -> np.ndarray:
    """Soft shading, mottling and pores."""
    level, shading, pores, mottling = knobs
    light = (70 + 160 * level) * (1 + 0.15 * shading * _blobs(rng, 60)) * (1 + 0.025 * pores * _blobs(rng, 0.9))
    return light[..., None] * ((1, 0.76, 0.64) + 0.015 * mottling * _blobs(rng, 8)[..., None] * (0, 1, 1))


def grain(data: Path, knobs: Knobs, rng: Rng) -> np.ndarray:
    strength, size, blur, level = knobs
    photo = ndimage.gaussian_filter(_photo(data, rng), (5 * blur, 5 * blur, 0)) * (0.4 + 0.6 * level)
    return photo + (1 + 9 * strength) * _blobs(rng, 0.3 + size)[..., None]


def text(data: Path, knobs: Knobs, rng: Rng) -> np.ndarray:
    font, image = ImageFont.load_default(9 + 16 * knobs[3]), Image.new("L", SHAPE[::-1])
    lines = ["".join(rng.choice(list("etaoin shrdlu 0123 WM"), 160)) for _ in range(int(SHAPE[0] / font.size))]
    ImageDraw.Draw(image).multiline_text((4, 4), "\n".join(lines), 255, font)
    return _inked(image, knobs, rng)


def line_art(data: Path, knobs: Knobs, rng: Rng) -> np.ndarray:
    image = Image.new("L", (3 * SHAPE[1], 3 * SHAPE[0]))
    for x, y, radius in rng.uniform(0, (*image.size, 900), (int(3 + 40 * knobs[3] ** 2), 3)):
        ImageDraw.Draw(image).circle((x, y), radius, outline=255, width=int(rng.integers(2, 8)))
    return _inked(image.reduce(3), knobs, rng)


def photo(data: Path, knobs: Knobs, rng: Rng) -> np.ndarray:
    return _photo(data, rng) * (0.7 + 0.3 * knobs[0])


SCENES: dict[str, Callable[[Path, Knobs, Rng], np.ndarray]] = {
    scene.__name__: scene for scene in (gradient, fog, night, skin, grain, text, line_art, photo)
}
# Pixels a frame, and the share of the code values that is left at the end.
MOTIONS = {"fade": (0, 0.3), "slow pan": (0.4, 1), "fast pan": (12, 1)}


def as_bytes(codes: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(codes), 0, 255).astype(np.uint8)


def moved(scene: np.ndarray, motion: str) -> Iterator[np.ndarray]:
    px_a_frame, last_gain = MOTIONS[motion]
    for frame, gain in enumerate(np.linspace(1, last_gain, CLIP_FRAMES)):
        whole, part = divmod(frame * px_a_frame, 1)
        view = scene[: CLIP_SHAPE[0], int(whole) : int(whole) + CLIP_SHAPE[1] + 1]
        yield as_bytes(gain * ((1 - part) * view[:, :-1] + part * view[:, 1:]))


def _inked(ink: Image.Image, knobs: Knobs, rng: Rng) -> np.ndarray:
    level, contrast, saturation, _ = knobs
    paper, step = 15 + 235 * level, 12 + 110 * contrast**2
    colours = paper * _tint(rng, saturation), (paper + (step if paper < 128 else -step)) * _tint(rng, saturation)
    return colours[0] + (colours[1] - colours[0]) * np.asarray(ink)[..., None] / 255


@functools.cache
def _large_photos(data: Path) -> list[np.ndarray]:
    return [read_rgb(path) for path in picture_paths(data, "large")]


def _photo(data: Path, rng: Rng) -> np.ndarray:
    pixels = _large_photos(data)[rng.integers(len(_large_photos(data)))]
    top, left = rng.integers(0, np.subtract(pixels.shape[:2], SHAPE))
    return pixels[top : top + SHAPE[0], left : left + SHAPE[1]].astype(float)


def _tint(rng: Rng, saturation: float) -> np.ndarray:
    return np.array(colorsys.hsv_to_rgb(rng.random(), saturation, 1))


def _noise(rng: Rng, codes: float) -> np.ndarray:
    return rng.normal(0, codes, (*SHAPE, 1))


def _blobs(rng: Rng, sigma_px: float) -> np.ndarray:
    """With an SD of 1."""
    field = ndimage.gaussian_filter(rng.normal(size=SHAPE), sigma_px)
    return (field - field.mean()) / field.std()
