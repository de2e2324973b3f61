"""Every patch's JND at every step, from a few patches that were encoded. Knows no codec and no pixels.

It is a Gaussian process on log JND: patches that look alike to the pre-analysis depart alike from the first guess.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from perceptual_rc.vision.pooling import window_energies

_LEAST_JND = 0.05  # added before a log is taken
# The first guess puts this percentile of the pre-analysis on the expected curve, and follows it to this power.
_TYPICAL_PERCENTILE, _CONTRAST = 85, 0.7
# Standard deviations in log JND: of the whole picture, of its slope, of one patch, and of one reading.
_LEVEL_SD, _SLOPE_SD, _PATCH_SD, _READING_SD = 0.3, 0.25, 0.38, 0.035
_NEAR_WORST_LOG_RATIO = 0.06  # a window or a patch within about this of the worst may turn out to be it
_LASTING = 0.4  # the share of a patch's departure that holds at any step
_MOST_CANDIDATES = 256


class Limits(NamedTuple):
    window_jnd: float
    patch_jnd: float


class PatchForecast:
    """Patches are flat indexes. `log_jnds` is the first guess at the picture's curve.

    `looks` is (patch, feature). Two patches whose looks are 1 apart have a correlation of 1/e.
    `mosaic_sd` is that of the error in log JND which the readings of one call to `learn` share.
    """

    def __init__(
        self,
        log_jnds: np.ndarray,
        preanalysed: np.ndarray,
        looks: np.ndarray,
        areas: np.ndarray,
        limits: Limits,
        mosaic_sd: float,
    ) -> None:
        logs = np.log(preanalysed.ravel() + _LEAST_JND)
        self._by_patch = _CONTRAST * (logs - np.percentile(logs, _TYPICAL_PERCENTILE))
        self._by_step = np.log(np.exp(log_jnds) + _LEAST_JND)
        self._falls = self._by_step - np.log(limits.window_jnd + _LEAST_JND)
        self._looks, self._areas, self._limits, self._mosaic_sd = looks, areas, limits, mosaic_sd
        self._patches, self._steps, self._surprises = np.empty(0, int), np.empty(0, int), np.empty(0)
        self._likeness, self._precision, self._mosaics = np.empty((0, len(logs))), np.empty((0, 0)), np.empty(0, int)

    def learn(self, step: int, patches: np.ndarray, jnds: np.ndarray) -> None:
        surprises = np.log(jnds + _LEAST_JND) - self._by_step[step] - self._by_patch[patches]
        self._patches, self._surprises = np.append(self._patches, patches), np.append(self._surprises, surprises)
        self._steps = np.append(self._steps, [step] * len(patches))
        self._likeness = np.vstack([self._likeness, _likeness(self._looks[patches], self._looks)])
        among = self._covariance(self._steps, self._likeness[:, self._patches])
        self._mosaics = np.append(self._mosaics, [len(self._mosaics)] * len(patches))
        noise = self._mosaic_sd**2 * np.equal.outer(self._mosaics, self._mosaics) + _READING_SD**2 * np.eye(len(among))
        self._precision = np.linalg.inv(among + noise)

    def curve(self) -> np.ndarray:
        """The log of each step's ratio to the limit. It is pooled at about the answer, and falls strictly."""
        steps = np.arange(len(self._by_step))
        step, pull = int(self._steps[-1]) if len(self._steps) else len(steps) // 2, self._precision @ self._surprises
        for _ in range(3):
            log_ratio, influence = self._pooled(self._log_jnds(step))
            logs = self._by_step + pull @ self._covariance(steps, (self._likeness @ influence)[:, None])
            logs = np.log(np.maximum(np.exp(logs + self._by_patch @ influence) - _LEAST_JND, 1e-3))
            curve = log_ratio + logs - logs[step]
            curve[step:] = np.minimum.accumulate(curve[step:])
            curve[step::-1] = np.maximum.accumulate(curve[step::-1])
            curve -= 1e-3 * (steps - step)
            step = int(np.abs(curve).argmin())
        return np.asarray(curve)

    def most_telling(self, step: int, count: int) -> np.ndarray:
        """The patches whose readings would take most doubt out of this step's ratio."""
        known = self._covariance([step], self._likeness)
        shared = _LEVEL_SD**2 + (_SLOPE_SD * self._falls[step]) ** 2
        variances = shared + _PATCH_SD**2 - (known * (self._precision @ known)).sum(axis=0)
        likely = self._log_jnds(step)
        hopeful = likely + np.sqrt(variances.clip(0))
        places = np.argsort(self._pooled(hopeful)[1])[-_MOST_CANDIDATES:]
        looks, known, picked = self._looks[places], known[:, places], list[int]()
        doubt = shared + _PATCH_SD**2 * _likeness(looks, looks) - known.T @ self._precision @ known
        for _ in range(min(count, len(places))):
            variances = doubt.diagonal().clip(0)
            hopeful[places] = likely[places] + np.sqrt(variances)
            gains = (doubt @ self._pooled(hopeful)[1][places]) ** 2 / (variances + _READING_SD**2)
            gains[picked] = -1
            picked.append(best := int(gains.argmax()))
            doubt = doubt - np.outer(doubt[best], doubt[best]) / (variances[best] + _READING_SD**2)
        return places[picked]

    def _log_jnds(self, step: int) -> np.ndarray:
        learnt = self._precision @ self._surprises @ self._covariance([step], self._likeness)
        return np.asarray(self._by_step[step] + self._by_patch + learnt)

    def _covariance(self, steps: Sequence[int] | np.ndarray, likeness: np.ndarray) -> np.ndarray:
        """Of each reading, down, with patches at these steps, across."""
        read, asked = self._falls[self._steps, None], self._falls[np.asarray(steps)]
        shared = _LEVEL_SD**2 + _SLOPE_SD**2 * read * asked
        return np.asarray(
            shared + _PATCH_SD**2 * likeness * (_LASTING + (1 - _LASTING) * np.exp(-((read - asked) ** 2)))
        )

    def _pooled(self, log_jnds: np.ndarray) -> tuple[float, np.ndarray]:
        """The log of the ratio to the limit, and each patch's share in it."""
        jnds = np.maximum(np.exp(log_jnds) - _LEAST_JND, 1e-3).reshape(self._areas.shape)
        energy = jnds**2 * self._areas
        means = window_energies(energy[..., None], self._areas, jnds)[..., 0]
        logs = np.log(means) / 2 - np.log(self._limits.window_jnd), np.log(jnds / self._limits.patch_jnd)
        worst = max(float(each.max()) for each in logs)
        by_window, by_patch = (np.exp((each - worst) / _NEAR_WORST_LOG_RATIO) for each in logs)
        shape = np.subtract(jnds.shape, means.shape) + 1
        shares = by_window / max(by_window.sum(), 1) / sliding_window_view(energy, shape).sum(axis=(2, 3))
        spread = sliding_window_view(np.pad(shares, [(side - 1,) * 2 for side in shape]), shape).sum(axis=(2, 3))
        influence = (by_patch + energy * spread).ravel()
        return worst, influence / influence.sum()


def _likeness(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    squares = (some**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * some @ others.T
    return np.asarray(np.exp(-np.sqrt(squares.clip(0))))
