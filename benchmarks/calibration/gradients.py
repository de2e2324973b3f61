"""Dithered gradients: the banded files that version 1 passes for them, and the same gradient with other dither.

That the first are plainly seen and the second are not is a verdict by eye, and model-labelled.
"""

from dataclasses import dataclass

import numpy as np

import perceptual_rc as prc
from perceptual_rc.image.colour import to_rgb
from perceptual_rc.image.formats import CODECS

FORMATS = ("jpeg", "webp", "avif")
HUES = {"blue": (0.5, 0.72, 1), "grey": (1, 1, 1), "warm": (1, 0.75, 0.52)}
DITHERS = ("uniform", "triangular", "gaussian")
NOISES = (*DITHERS, "grain", "none")
FIT_SEEDS, SCORED_SEEDS = range(60), range(75, 105)


@dataclass(frozen=True)
class Gradient:
    """Seeds run through every pairing of hue, lightness and noise."""

    seed: int
    shape: tuple[int, int] = (512, 768)

    @property
    def name(self) -> str:
        return f"{'dark' if self.seed % 2 else 'light'}-{list(HUES)[self.seed % 3]}-{self.noise}-{self.seed}"

    @property
    def noise(self) -> str:
        return NOISES[self.seed // 6 % len(NOISES)]

    @property
    def formats(self) -> tuple[str, ...]:
        """In which version 1 gives bands. Without noise, its WebP is lossless."""
        return tuple(format for format in FORMATS if (format, self.noise) != ("webp", "none"))

    def codes(self) -> np.ndarray:
        """Unrounded, from 0 to 255."""
        rng = np.random.default_rng(self.seed)
        y, x = np.indices(self.shape) / max(self.shape)
        angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
        ramp = np.hypot(y - rng.uniform(-1, 1), x - rng.uniform(-1, 2))
        ramp = ramp if rng.random() < 0.35 else x * np.cos(angle) + y * np.sin(angle)
        start, span = rng.uniform((8, 18), (35, 55)) if self.seed % 2 else rng.uniform((110, 25), (170, 80))
        hue = np.array(list(HUES.values())[self.seed % 3])
        ends = start * hue, (start + span) * hue ** rng.uniform(0.5, 1)
        return ends[0] + (ends[1] - ends[0]) * ((ramp - ramp.min()) / np.ptp(ramp))[..., None]

    def dithered(self, dither_seed: int = 0) -> np.ndarray:
        """In half of the gradients, all three channels get the same noise."""
        rng, shape = np.random.default_rng([self.seed, dither_seed]), (*self.shape, 1 if self.seed // 30 % 2 else 3)
        if self.noise == "uniform":
            noise = rng.uniform(-0.5, 0.5, shape)
        elif self.noise == "triangular":
            noise = rng.triangular(-1, 0, 1, shape)
        else:
            noise = rng.normal(0, {"gaussian": 1 if shape[2] == 3 else 0.7, "grain": 1.5, "none": 0}[self.noise], shape)
        return np.clip(np.rint(self.codes() + noise), 0, 255).astype(np.uint8)

    def stepped(self, step_codes: float) -> np.ndarray:
        """With no dither, and all three channels in step, as where a codec keeps luma coarsely."""
        codes = self.codes()
        grey = codes.mean(axis=2, keepdims=True)
        return np.rint(codes + step_codes * np.rint(grey / step_codes) - grey).astype(np.uint8)


def decoded(result: prc.Result) -> np.ndarray:
    return to_rgb(CODECS[result.format].decode(result.data)).with_depth(8).pixels
