"""One component's coefficients, transformed once and quantised again for each probe."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from perceptual_rc.image.c_libraries.libjpeg import Component
from perceptual_rc.image.formats.jpeg.perceptual import tables, weights
from perceptual_rc.image.formats.jpeg.perceptual.kernels import AC_BANDS, chosen_kernels

_BIT_COST = 0.05  # in squared steps
# Masking is trusted only so far: a block's weight counts to this power of the typical, and within this range.
_WEIGHT_EXPONENT, _WEIGHT_RANGE = 0.6, (0.5, 50.0)
_SAMPLED_ROWS = 24
_RUNS, _SIZES = np.divmod(np.arange(256), 16)
_GUESSED_BITS = 4 + 1.5 * _SIZES + 0.7 * _RUNS


class Plane:
    """`block_weights` are those of each 8×8 pixels, whatever a block of this component spans."""

    def __init__(
        self,
        component: int,
        coefficients: np.ndarray,
        luma_sampling: Sequence[int],
        block_weights: np.ndarray,
        ppd: float,
        model_version: int,
        source_steps: np.ndarray | None,
    ) -> None:
        self._sampling = (1, 1) if component else luma_sampling
        spans = luma_sampling if component else (1, 1)
        self._coefficients, self._source_steps = coefficients, source_steps
        self._values = np.empty_like(coefficients)
        typical = tables.typical_weights(ppd, model_version)
        by_band = typical[component, :, None] * weights.responses(*spans)
        luma_mean = (typical[0] @ weights.responses(1, 1))[0]
        self._shape = tables.shape_of(component, by_band.sum(axis=0) / luma_mean, model_version)
        self._responses = (by_band[:AC_BANDS] / by_band[:AC_BANDS].sum(axis=0)).astype(np.float32)
        relative = weights.coarser(block_weights, *spans) / typical[component, :AC_BANDS].astype(np.float32)
        self._weights = np.ascontiguousarray(relative**_WEIGHT_EXPONENT)

    def quantised(self, quality: float, threads: int) -> Component:
        """Its values hold until the next call. A first pass over some of the rows learns what each symbol costs."""
        scale, kernels = tables.scale_of(quality), chosen_kernels()
        steps = tables.whole_steps(scale * self._shape, self._source_steps)
        bit_cost = _BIT_COST * min(1, scale**2)  # where steps can shrink no further, thrift still can

        def quantise(rows: slice, bits: np.ndarray, values: np.ndarray) -> np.ndarray:
            costs = steps, self._responses, _WEIGHT_RANGE, (bit_cost * bits).astype(np.float32)
            return np.asarray(kernels.quantise(self._coefficients[rows], self._weights[rows], *costs, values))

        row_count = len(self._values)
        sample = np.s_[:: max(1, row_count // _SAMPLED_ROWS)]
        counts = quantise(sample, _GUESSED_BITS, self._values[: len(self._values[sample])])
        bits = np.minimum(np.log2((counts.sum() + 1) / (counts + 0.5)), 16) + _SIZES
        strips = [np.s_[row_count * i // threads : row_count * (i + 1) // threads] for i in range(threads)]
        with ThreadPoolExecutor(threads) as pool:
            list((pool.map if threads > 1 else map)(lambda rows: quantise(rows, bits, self._values[rows]), strips))
        return Component(self._sampling, steps.astype(int).tolist(), self._values)
