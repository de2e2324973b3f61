"""A guess, from a picture's traits, at how visible each setting will be and at which subsampling is cheaper."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from perceptual_rc.base.model_versions import fitted
from perceptual_rc.image.formats import Codec, Step

# For a codec without a fitted curve: the log JND of its cheapest step and of its best.
_GENERIC_LOG_JND = (3.0, -3.0)
_HARMLESS_COLOUR_SHARE = 0.4  # of the limit


def expected_log_jnd(
    codec: Codec, steps: Sequence[Step], subsampling: str | None, traits: Sequence[float], model_version: int
) -> np.ndarray:
    """Strictly falling along `steps`."""
    if (prior := _prior_of(codec, model_version)) is None:
        return np.linspace(*_GENERIC_LOG_JND, len(steps))
    curves = prior["curves"]
    at_knots = np.array(curves.get(subsampling or "only") or curves["4:4:4"]) @ [1, *traits]
    order = np.argsort(prior["settings"])
    curve = np.interp([step.setting for step in steps], np.array(prior["settings"])[order], at_knots[order])
    return np.asarray(np.minimum.accumulate(curve) - 1e-3 * np.arange(len(steps)))


def typical_log_jnd(codec: Codec, steps: Sequence[Step], subsampling: str | None, model_version: int) -> np.ndarray:
    """Of the median picture. Version 1 has none."""
    return expected_log_jnd(codec, steps, subsampling, _priors(model_version)["typical_traits"], model_version)


def is_subsampling_cheaper(codec: Codec, traits: Sequence[float], limit_jnd: float, model_version: int) -> bool:
    """4:2:0 pays until its own loss takes too much of the limit."""
    if codec.format == "jpeg" and math.hypot(*map(math.exp, traits[-2:])) < _HARMLESS_COLOUR_SHARE * limit_jnd:
        return True  # the pre-analysis is itself a 4:2:0 JPEG, and here the fit extrapolates badly
    prior = _prior_of(codec, model_version) or _priors(model_version)["jpeg"]
    return bool(np.dot(prior["log_size_ratio"], subsampling_terms(traits, limit_jnd)) < 0)


def subsampling_terms(traits: Sequence[float], limit_jnd: float) -> list[float]:
    *_, middle_luminance, _, fine_colour, coarse_colour = map(math.exp, traits)
    colour_share = 1 / (1 + (middle_luminance / math.hypot(fine_colour, coarse_colour)) ** 2)
    fine_share, coarse_share = (min(jnd / limit_jnd, 1.5) for jnd in (fine_colour, coarse_colour))
    return [1, colour_share, fine_share, fine_share**2, coarse_share, math.log(limit_jnd), *traits]


def _prior_of(codec: Codec, model_version: int) -> dict[str, Any] | None:
    return _priors(model_version)[codec.prior] if codec.prior else None


def _priors(model_version: int) -> dict[str, Any]:
    return fitted(__package__, "priors", model_version)
