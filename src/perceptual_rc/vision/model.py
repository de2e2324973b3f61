"""A fitted model: immutable, versioned numbers that the kernels and the pooling read."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from perceptual_rc.base.model_versions import NEWEST_MODEL, fitted
from perceptual_rc.vision.kernels import BANDS, CHANNELS, Coefficients

# Where each band peaks. The finest is the odd one out: it reaches the pixel grid's limit.
_BAND_CYCLES_PER_PX = np.array([0.5, *(0.1614 / 2**band for band in range(BANDS - 1))])
_KNOTS_LOG2_CPD = np.array([-3.0, -1.0, 0.5, 2.0, 3.0, 4.0, 5.0, 6.5])
_FITTED_FPS = (10, 60)
_NO_GAIN = (-40, 0)  # for the last band, which holds the mean and no contour


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Arrays with a term axis hold one set of coefficients for each of the terms of `band_terms`."""

    sensitivity: np.ndarray  # (term, channel, power of stops): log2 of the sensitivity to contrast
    masking: np.ndarray  # (term, masked channel, masking channel): log2 of the strength
    mask_exponent: np.ndarray  # (channel,)
    saturation: float
    band_exponent: float
    jnd_scale: float
    jnd_exponent: float
    # A further weight where the source has next to no texture. Version 1 has none.
    smooth_gain: np.ndarray | None = None  # (term, channel, power of stops): log2, as a multiple of the unmasked weight
    smooth_masking: np.ndarray | None = None  # like `masking`
    dark_scene_gain: float = 0  # log2, of the sensitivity to luminance in a wholly dark scene
    least_mean_sensitivity: np.ndarray | None = None  # (channel,): log2, to a shift of a whole area's colour

    def coefficients(self, ppd: float, darkness: float) -> Coefficients:
        terms = band_terms(ppd)
        sensitivity = np.tensordot(terms, self.sensitivity, 1)
        sensitivity[:-1, 0, 0] += self.dark_scene_gain * darkness
        if self.least_mean_sensitivity is not None:
            sensitivity[-1, :CHANNELS, 0] = np.maximum(sensitivity[-1, :CHANNELS, 0], self.least_mean_sensitivity)
        masking = np.exp2(np.tensordot(terms, self.masking, 1))
        masking[-1] = 0
        arrays = [sensitivity, masking, self.mask_exponent]
        if self.smooth_gain is not None and self.smooth_masking is not None:
            smooth_gain = np.tensordot(terms, self.smooth_gain, 1)
            smooth_gain[-1] = _NO_GAIN
            arrays += [smooth_gain, np.exp2(np.tensordot(terms, self.smooth_masking, 1))]
        return Coefficients(*(array.astype(np.float32) for array in arrays))

    def jnd(self, energy: np.ndarray) -> np.ndarray:
        """From mean squared visibility, with every band and channel on the last axis."""
        return self.summed_jnd(self.summed(energy))

    def summed(self, energy: np.ndarray) -> np.ndarray:
        return np.asarray(np.sum(energy ** (self.band_exponent / 2), axis=-1))

    def summed_jnd(self, summed: np.ndarray) -> np.ndarray:
        return np.asarray(self.jnd_scale * summed ** (self.jnd_exponent / self.band_exponent))


@dataclass(frozen=True, eq=False, kw_only=True)
class MovingModel(Model):
    """A still model's numbers, and a fourth channel for flicker."""

    fade_seconds: tuple[float, ...]  # of the held Y, Cb and Cr
    frame_rate_exponent: float  # of the sensitivity to flicker
    following_share: float  # of what is seen, by an eye that follows the motion

    def still_coefficients(self, ppd: float, darkness: float) -> Coefficients:
        sensitivity, masking, mask_exponent, smooth_gain, smooth_masking = self.coefficients(ppd, darkness)
        still = [sensitivity[:, :-1], masking[:, :-1, :-1], mask_exponent[:-1]]
        if smooth_gain is not None and smooth_masking is not None:
            still += [smooth_gain[:, :-1], smooth_masking[:, :-1, :-1]]
        return Coefficients(*(array.copy() for array in still))

    def moving_coefficients(self, ppd: float, darkness: float, fps: float) -> Coefficients:
        coefficients = self.coefficients(ppd, darkness)
        coefficients.sensitivity[:, -1, 0] += self.frame_rate_exponent * frame_rate_octaves(fps)
        return coefficients


def frame_rate_octaves(fps: float) -> float:
    return float(np.log2(np.clip(fps, *_FITTED_FPS) / 30))


@functools.lru_cache(maxsize=64)
def band_terms(ppd: float) -> np.ndarray:
    """(band, term): a piecewise-linear function of log frequency, and offsets for the first and the last band."""
    log2_cpd = np.log2(ppd * _BAND_CYCLES_PER_PX)
    knots = [np.interp(log2_cpd, _KNOTS_LOG2_CPD, unit) for unit in np.eye(len(_KNOTS_LOG2_CPD))]
    first, *_, last = np.eye(BANDS)
    return np.column_stack([*knots, first, last])


@functools.cache
def load_model(version: int = NEWEST_MODEL) -> Model:
    return Model(**_fields("still", version))


@functools.cache
def load_moving_model(version: int = NEWEST_MODEL) -> MovingModel:
    return MovingModel(**_fields("moving", version))


def _fields(kind: str, version: int) -> dict[str, Any]:
    fields = fitted(__package__, f"models/{kind}", version)
    return {key: np.array(value) if isinstance(value, list) else value for key, value in fields.items()}
