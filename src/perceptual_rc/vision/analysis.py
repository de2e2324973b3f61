"""A source, analysed once, and the visible distance of any copy from it."""

from dataclasses import dataclass

import numpy as np

from perceptual_rc.base.errors import InputError
from perceptual_rc.vision import pooling
from perceptual_rc.vision.adaptation import darkness_of_still
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.kernels import chosen_kernels
from perceptual_rc.vision.model import Model
from perceptual_rc.vision.signal import Signal


@dataclass(frozen=True, eq=False)
class Distance:
    jnd: float  # of the worst window
    patches: np.ndarray  # JND, as (row, column)

    @property
    def worst_patch_jnd(self) -> float:
        return float(self.patches.max())


class Analysis:
    """Masking comes from the source alone, so each copy costs one pyramid of its error and a weighted sum.

    Unless it `is_reused`, the weights are not kept but worked out along with each copy, which gives the same result.
    """

    def __init__(
        self, source: Signal, ppd: float, display: Display, model: Model, threads: int = 1, is_reused: bool = True
    ) -> None:
        self.model = model
        self._size = source.size
        self._display = display
        self._kernels, self._threads = chosen_kernels(), threads
        self.light = display.light(source)
        self._coefficients = model.coefficients(ppd, darkness_of_still(self.light))
        self.weights = self._kernels.weigh(self.light, self._coefficients, threads) if is_reused else []

    def distance(self, copy: Signal) -> Distance:
        return self.distance_and_window(self.patch_energy(copy))[0]

    def patch_energy(self, copy: Signal) -> np.ndarray:
        return pooling.patch_energy(self._pool(copy, pooling.PATCH_PX), *self._size)

    def distance_and_window(self, energy: np.ndarray) -> tuple[Distance, np.ndarray]:
        """And the worst window's mean energy in each band and channel."""
        areas = pooling.patch_areas(*self._size)
        patches = pooling.patch_jnd(self.model, energy, areas)
        window = pooling.worst_window_energy(self.model, energy, areas, patches)
        return Distance(float(self.model.jnd(window)), patches), window

    def pixel_jnd(self, copy: Signal) -> np.ndarray:
        return pooling.pixel_jnd(self.model, self._pool(copy, tile_px=1), *self._size)

    def _pool(self, copy: Signal, tile_px: int) -> list[np.ndarray]:
        if copy.size != self._size:
            raise InputError("the sizes differ: {}×{} and {}×{}".format(*self._size, *copy.size), "size-mismatch")
        light = self._display.light(copy)
        if not self.weights:
            return self._kernels.judge(self.light, light, self._coefficients, self.model.saturation, tile_px)
        return self._kernels.pool(self.light, light, self.weights, self.model.saturation, tile_px, self._threads)
