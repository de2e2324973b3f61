"""A guess, before any encode, at how visible each setting will be and at which subsampling is cheaper."""

import functools
import json
import math
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from perceptual_rc.images.codecs import CODECS, Codec, Step
from perceptual_rc.images.judge import Judge
from perceptual_rc.images.picture import in_bands, rescale
from perceptual_rc.vision.signal import Signal

_NOISE_CODES = 4
_LEAST_JND = 0.01
# For a codec without a fitted curve: the log JND of its cheapest step and of its dearest.
_GENERIC_LOG_JND = (3.0, -3.0)


class Traits(NamedTuple):
    """Log JND of three cheap stand-ins for what encoders do, and the log of px/deg."""

    noise: float
    blur: float
    subsampling: float
    ppd: float


def traits_of(judge: Judge) -> Traits:
    analysis, signal = judge.analyses[-1], judge.signals[-1]
    pixels = rescale(signal.pixels, 8 * signal.pixels.itemsize, 8)

    def log_jnd(copy: np.ndarray) -> float:
        return math.log(_LEAST_JND + analysis.distance(Signal(copy, signal.colour)).jnd)

    def changed(base: np.ndarray, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        arrays = [np.atleast_3d(array) for array in (base, plus, minus)]
        return in_bands(lambda a, b, c: np.clip(a + (b.astype(np.int16) - c), 0, 255), np.uint8, *arrays)

    sharp = Image.fromarray(pixels)
    soft = sharp.reduce(2).resize(sharp.size, Image.Resampling.BILINEAR, (0, 0, sharp.width / 2, sharp.height / 2))
    blurred, sharp_luma, soft_luma = (np.asarray(image) for image in (soft, sharp.convert("L"), soft.convert("L")))
    noise = np.random.default_rng(0).integers(0, 2 * _NOISE_CODES + 1, sharp_luma.shape, np.uint8)
    return Traits(
        noise=log_jnd(changed(pixels, noise, np.broadcast_to(np.uint8(_NOISE_CODES), noise.shape))),
        blur=log_jnd(blurred),
        subsampling=log_jnd(changed(blurred, sharp_luma, soft_luma)),
        ppd=math.log(judge.ppd),
    )


def expected_log_jnd(codec: Codec, steps: Sequence[Step], subsampling: str | None, traits: Traits) -> np.ndarray:
    """Strictly falling along `steps`."""
    if CODECS.get(codec.format) is not codec:
        return np.linspace(*_GENERIC_LOG_JND, len(steps))
    prior = _priors()[codec.format]
    at_knots = np.array(prior["curves"][subsampling or "only"]) @ [1, *traits]
    order = np.argsort(prior["settings"])
    curve = np.interp([step.setting for step in steps], np.array(prior["settings"])[order], at_knots[order])
    return np.asarray(np.minimum.accumulate(curve) - 1e-3 * np.arange(len(steps)))


def is_subsampling_cheaper(codec: Codec, traits: Traits, limit_jnd: float) -> bool:
    """4:2:0 pays until its own loss takes too much of the limit."""
    prior = _priors()[codec.format if CODECS.get(codec.format) is codec else "jpeg"]
    return bool(np.dot(prior["log_size_ratio"], subsampling_terms(traits, limit_jnd)) < 0)


def subsampling_terms(traits: Traits, limit_jnd: float) -> list[float]:
    share_of_limit = min(math.exp(traits.subsampling) / limit_jnd, 1.5)
    return [1, share_of_limit, share_of_limit**2, math.log(limit_jnd), *traits]


@functools.cache
def _priors() -> dict[str, Any]:
    return dict(json.loads(resources.files(__package__).joinpath("priors.json").read_text()))
