"""One fast JPEG round trip, which shows where a picture is hard to encode, and in what way."""

import math
import time
from dataclasses import dataclass

import imagecodecs
import numpy as np

from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import rescale
from perceptual_rc.vision.analysis import Distance
from perceptual_rc.vision.kernels import BANDS, CHANNELS
from perceptual_rc.vision.signal import Signal

_QUALITY = 75
_GRID_SHIFT_PX = 4  # or a source that is a JPEG of this quality would come back unharmed
_TILE_PX = 32768  # JPEG holds no side over 65,500
_LEAST_JND = 0.02
# As (bands, channels): fine, middle and coarse luminance, then fine and coarse colour.
_PARTS = (np.s_[:1, :1], np.s_[1:3, :1], np.s_[3:, :1], np.s_[:2, 1:], np.s_[2:, 1:])


@dataclass(frozen=True)
class PreAnalysis:
    """`traits`: each part's share; then the logs of px/deg, bytes a pixel, and the JND of window, patch and parts."""

    traits: tuple[float, ...]
    distance: Distance
    energy: np.ndarray  # as `pooling.patch_energy` gives it
    seconds: float

    @property
    def fine_colour_jnd(self) -> float:
        return math.exp(self.traits[-2]) - _LEAST_JND


def preanalyse(metric: ImageMetric) -> PreAnalysis:
    analysis, signal, started = metric.analyses[-1], metric.signals[-1], time.perf_counter()
    copy, size_bytes = _round_trip(rescale(signal.pixels, 8 * signal.pixels.itemsize, 8))
    energy = analysis.patch_energy(Signal(copy, signal.colour))
    distance, window = analysis.distance_and_window(energy)
    parts = [float(analysis.model.jnd(window.reshape(BANDS, CHANNELS)[part].ravel())) for part in _PARTS]
    jnds = [math.log(_LEAST_JND + jnd) for jnd in (distance.jnd, distance.worst_patch_jnd, *parts)]
    bytes_a_pixel = min(size_bytes / math.prod(signal.size), 1)  # in a tiny picture, most are headers
    squares = np.exp(jnds[2:]) ** 2
    traits = (*squares / squares.sum(), math.log(metric.ppd), math.log(bytes_a_pixel), *jnds)
    return PreAnalysis(traits, distance, energy, time.perf_counter() - started)


def _round_trip(pixels: np.ndarray) -> tuple[np.ndarray, int]:
    copy, size_bytes = np.empty_like(pixels), 0
    margins = [(_GRID_SHIFT_PX, 0), (_GRID_SHIFT_PX, 0), (0, 0)][: pixels.ndim]
    for top in range(0, pixels.shape[0], _TILE_PX):
        for left in range(0, pixels.shape[1], _TILE_PX):
            tile = np.s_[top : top + _TILE_PX, left : left + _TILE_PX]
            data = imagecodecs.jpeg8_encode(np.pad(pixels[tile], margins, "edge"), _QUALITY)
            copy[tile] = imagecodecs.jpeg8_decode(data)[_GRID_SHIFT_PX:, _GRID_SHIFT_PX:]
            size_bytes += len(data)
    return copy, size_bytes
