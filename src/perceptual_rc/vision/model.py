"""A fitted model: immutable, versioned numbers that the kernels and the pooling read."""

import functools
import json
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

from perceptual_rc.vision.kernels import BANDS, Tuning

STILL_MODEL = "still-1"
MOVING_MODEL = "moving-1"

# Where each band peaks. The finest is the odd one out: it reaches the pixel grid's limit.
_BAND_CYCLES_PER_PX = np.array([0.5, *(0.1614 / 2**band for band in range(BANDS - 1))])
_KNOTS_LOG2_CPD = np.array([-3.0, -1.0, 0.5, 2.0, 3.0, 4.0, 5.0, 6.5])
_FITTED_FPS = (10, 60)


@dataclass(frozen=True, eq=False)
class Model:
    """`sensitivity` and `masking` hold one set of coefficients for each of the terms of `band_terms`."""

    name: str
    sensitivity: np.ndarray  # (term, channel, power of stops): log2 of the sensitivity to contrast
    masking: np.ndarray  # (term, masked channel, masking channel): log2 of the strength
    mask_exponent: np.ndarray  # (channel,)
    saturation: float
    band_exponent: float
    jnd_scale: float
    jnd_exponent: float

    def tuning(self, ppd: float) -> Tuning:
        terms = band_terms(ppd)
        masking = np.exp2(np.tensordot(terms, self.masking, 1))
        masking[-1] = 0
        arrays = np.tensordot(terms, self.sensitivity, 1), masking, self.mask_exponent
        return Tuning(*(array.astype(np.float32) for array in arrays))

    def jnd(self, energy: np.ndarray) -> np.ndarray:
        """From mean squared visibility, with every band and channel on the last axis."""
        return self.summed_jnd(self.summed(energy))

    def summed(self, energy: np.ndarray) -> np.ndarray:
        return np.asarray(np.sum(energy ** (self.band_exponent / 2), axis=-1))

    def summed_jnd(self, summed: np.ndarray) -> np.ndarray:
        return np.asarray(self.jnd_scale * summed ** (self.jnd_exponent / self.band_exponent))


@dataclass(frozen=True, eq=False)
class MovingModel(Model):
    """A still model's numbers, and a fourth channel for flicker."""

    fade_seconds: tuple[float, ...]  # of the held Y, Cb and Cr
    frame_rate_exponent: float  # of the sensitivity to flicker
    following_share: float  # of what is seen, by an eye that follows the motion

    def still_tuning(self, ppd: float) -> Tuning:
        sensitivity, masking, mask_exponent = self.tuning(ppd)
        return Tuning(sensitivity[:, :-1].copy(), masking[:, :-1, :-1].copy(), mask_exponent[:-1])

    def moving_tuning(self, ppd: float, fps: float) -> Tuning:
        tuning = self.tuning(ppd)
        tuning.sensitivity[:, -1, 0] += self.frame_rate_exponent * frame_rate_octaves(fps)
        return tuning


def frame_rate_octaves(fps: float) -> float:
    return float(np.log2(np.clip(fps, *_FITTED_FPS) / 30))


def band_terms(ppd: float) -> np.ndarray:
    """(band, term): a piecewise-linear function of log frequency, and offsets for the first and the last band."""
    log2_cpd = np.log2(ppd * _BAND_CYCLES_PER_PX)
    knots = [np.interp(log2_cpd, _KNOTS_LOG2_CPD, unit) for unit in np.eye(len(_KNOTS_LOG2_CPD))]
    first, *_, last = np.eye(BANDS)
    return np.column_stack([*knots, first, last])


@functools.cache
def load_model(name: str = STILL_MODEL) -> Model:
    return Model(name, **_fields(name))


@functools.cache
def load_moving_model(name: str = MOVING_MODEL) -> MovingModel:
    return MovingModel(name, **_fields(name))


def _fields(name: str) -> dict[str, Any]:
    fields = json.loads(resources.files(__package__).joinpath("models", f"{name}.json").read_text())
    return {key: np.array(value) if isinstance(value, list) else value for key, value in fields.items()}
