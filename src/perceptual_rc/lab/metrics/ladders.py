"""Ever worse versions of a source."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from perceptual_rc.base.choices import split_list
from perceptual_rc.base.errors import UsageError
from perceptual_rc.image.formats import CODECS
from perceptual_rc.image.picture import Picture
from perceptual_rc.lab.sources import lossy_settings, round_trip

PAPER_DISTORTIONS = ("jpeg", "jpeg2000", "blur", "white-noise", "poisson-noise")

# Spaced by equal ratios: a deviation in pixels, a deviation in codes, and the photons at white.
_RANGES = {"blur": (0.3, 15), "white-noise": (1, 128), "poisson-noise": (30_000, 3)}


class Version(NamedTuple):
    strength: float  # or the codec's setting
    pixels: np.ndarray
    bits_per_pixel: float | None


def as_distortions(names: str | Iterable[str]) -> list[str]:
    known, wanted = [*_RANGES, *CODECS], list(dict.fromkeys(str(name).lower() for name in split_list(names)))
    if unknown := [name for name in wanted or [""] if name not in known]:
        raise UsageError(f"distortion takes {', '.join(known)}, not {unknown[0]!r}")
    return wanted


def ladder(source: np.ndarray, distortion: str, count: int) -> list[Version]:
    """A codec with fewer settings gives fewer. Each noisy version has noise of its own."""
    if distortion in _RANGES:
        rng, strengths = np.random.default_rng(0), np.geomspace(*_RANGES[distortion], count).tolist()
        damaged = (_damaged(source.astype(np.float32), distortion, strength, rng) for strength in strengths)
        copies = (np.rint(pixels).clip(0, 255).astype(np.uint8) for pixels in damaged)
        return [Version(strength, copy, None) for strength, copy in zip(strengths, copies, strict=True)]
    codec, versions = CODECS[distortion], []
    settings = lossy_settings(codec)
    for index in np.unique(np.linspace(0, len(settings) - 1, count).round().astype(int)):
        copy, size_bytes = round_trip(Picture(source), codec, settings[index], codec.options)
        versions.append(Version(settings[index], copy.pixels, 8 * size_bytes / (copy.width * copy.height)))
    return versions


def _damaged(codes: np.ndarray, distortion: str, strength: float, rng: np.random.Generator) -> np.ndarray:
    if distortion == "blur":
        return np.asarray(ndimage.gaussian_filter(codes, (strength, strength, 0)))
    if distortion == "white-noise":
        return np.asarray(codes + strength * rng.standard_normal(codes.shape, np.float32))
    return np.asarray(rng.poisson(codes * (strength / 255)) * (255 / strength))
