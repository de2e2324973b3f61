"""Quantisation tables, from what an error typically weighs at a viewing distance."""

import numpy as np

from perceptual_rc.base.model_versions import fitted
from perceptual_rc.vision.kernels import BANDS

# For each version of the model. Steps that followed it fully, with an exponent of 0.5, would suit no other judge.
_EXPONENTS = {1: 0.35, 2: 0.25}
_STEP_AT_QUALITY_50 = 29.0  # of the luma mean
# Where other judges differ from the model: for Y, Cb and Cr, factors on the whole table and then on its mean.
_TABLE_SHARES, _MEAN_SHARES = {1: (1, 0.8, 1), 2: (1, 0.9, 1.1)}, (0.85, 0.7, 0.7)
# A coefficient of a JPEG source takes no new error at its own step, so that step is left until it is well outgrown.
_OUTGROWN = 1.5


def typical_weights(ppd: float, model_version: int) -> np.ndarray:
    """(Y, Cb or Cr; band): the mean of `block_weights` over many pictures."""
    fit = fitted(__package__, "typical", model_version)
    by_distance = np.reshape(fit["log2_weights"], (len(fit["ppds"]), -1)).T
    return np.exp2([np.interp(np.log(ppd), np.log(fit["ppds"]), each) for each in by_distance]).reshape(-1, BANDS)


def scale_of(quality: float) -> float:
    """It moves with quality as libjpeg's does."""
    return _STEP_AT_QUALITY_50 * (50 / quality if quality < 50 else 2 - quality / 50)


def shape_of(component: int, relative_weights: np.ndarray, model_version: int) -> np.ndarray:
    """From each coefficient's typical weight, as a share of that of the luma mean."""
    shape = _TABLE_SHARES[model_version][component] * relative_weights ** -_EXPONENTS[model_version]
    shape[0] *= _MEAN_SHARES[component]
    return np.asarray(shape)


def whole_steps(wanted: np.ndarray, source_steps: np.ndarray | None) -> np.ndarray:
    if source_steps is not None:
        wanted = np.where(wanted < _OUTGROWN * source_steps, source_steps, wanted)
    return np.asarray(np.clip(np.rint(wanted), 1, 255), np.float32)
