"""A few hundred cells from each band of a stimulus, which stand for all of them in the fit."""

import numpy as np

from benchmarks.calibration.labels import Label
from perceptual_rc.vision import twins
from perceptual_rc.vision.display import shown
from perceptual_rc.vision.signal import Signal
from perceptual_rc.vision.viewing import CALIBRATED_PEAK_NITS

CELLS_A_BAND = 200


def still_cells(label: Label) -> np.ndarray:
    cache = label.path.with_suffix(".cells.npy")
    if not cache.exists():
        source, copy = (twins.planes(shown(Signal(pixels), CALIBRATED_PEAK_NITS)) for pixels in label.pair())
        pairs = zip(twins.bands(source), twins.bands(copy - source), strict=True)
        np.save(cache, sampled([(error.square, *twins.surroundings(cells)) for cells, error in pairs]))
    return np.load(cache)


def sampled(bands: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> np.ndarray:
    """From each band's squared error, nits and contrast to (measure, band, channel, cell).

    The measures: share of the band, squared error, nits, and each channel's contrast.
    """
    drawn = []
    for squares, nits, contrast in bands:
        channels = []
        for channel, square in enumerate(squares):
            rough_masking = 1 + (contrast[0] / 0.05) ** 1.2 + (channel > 0) * (contrast[channel] / 0.02) ** 1.5
            chosen, share = _draw((square / nits**1.4 / rough_masking).ravel().astype(float) ** 1.5)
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
