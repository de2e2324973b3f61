"""A few hundred cells from each band of a stimulus, which stand for all of them in the fit."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from perceptual_rc.vision import reference_kernels as reference_kernels
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.signal import Signal

CELLS_A_BAND = 200


def cached(path: Path, make: Callable[[], np.ndarray]) -> np.ndarray:
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        np.save(path, make())
    return np.load(path)


def picture_cells(ref: np.ndarray, dist: np.ndarray, display: Display | None = None) -> np.ndarray:
    return light_cells(
        *(reference_kernels.planes((display or Display()).light(Signal(pixels))) for pixels in (ref, dist))
    )


def light_cells(source: np.ndarray, copy: np.ndarray) -> np.ndarray:
    """From opponent channels in cd/m²."""
    pairs = zip(reference_kernels.bands(source), reference_kernels.bands(copy - source), strict=True)
    return sampled([(error.square, *reference_kernels.surroundings(cells)) for cells, error in pairs])


def sampled(bands: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> np.ndarray:
    """From each band's squared error, nits and contrast to (measure, band, channel, cell).

    The measures: share of the band, squared error, nits, and each channel's contrast.
    """
    drawn = []
    for squares, nits, contrast in bands:
        channels, smooth_gain = [], 4 / (1 + (contrast[0] / 0.005) ** 1.8)
        for channel, square in enumerate(squares):
            masking = 1 + (contrast[0] / 0.04) ** 1.4 + (channel > 0) * (contrast[channel] / 0.02) ** 1.5
            chosen, share = _draw((square / nits**1.5 * (1 / masking + smooth_gain)).ravel().astype(float) ** 1.5)
            channels.append([share, *(measure.ravel()[chosen] for measure in (square, nits, *contrast))])
        drawn.append(channels)
    return np.array(drawn, np.float32).transpose(2, 0, 1, 3)


def _draw(importance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cells in proportion to a rough guess at their visibility, and the share of the band that each stands for."""
    count, draws = len(importance), np.arange(CELLS_A_BAND)
    if count <= CELLS_A_BAND:
        return draws % count, (draws < count) / count
    expected_draws = (importance + 1e-30) * CELLS_A_BAND / (importance + 1e-30).sum()
    chosen = np.searchsorted(np.cumsum(expected_draws), draws + 0.5)
    return chosen, 1 / (expected_draws[chosen] * count)
