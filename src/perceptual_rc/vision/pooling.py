"""From the kernels' sums to JND: for each patch, for the worst window, and for each pixel."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from perceptual_rc.vision.kernels import BANDS
from perceptual_rc.vision.model import Model

PATCH_PX = 128
WINDOW_PATCHES = (5, 6)  # short side, long side

# A sliver at the picture's edge is judged as this much area, or a few pixels would count as a whole patch.
_LEAST_AREA_PX = 64 * 64
# A patch counts fully towards a window's area from this share of the JND of the window's worst patch.
_BLANK_SHARE = 0.1
_FINEST_CELL_PX = 2


def patch_areas(width: int, height: int) -> np.ndarray:
    return np.outer(_patch_sides(height), _patch_sides(width))


def patch_box(row: int, column: int, width: int, height: int) -> tuple[int, int, int, int]:
    """Its left, top, width and height in a picture of this size."""
    left, top = column * PATCH_PX, row * PATCH_PX
    return left, top, min(PATCH_PX, width - left), min(PATCH_PX, height - top)


def worst_patch(patches: np.ndarray) -> tuple[int, int]:
    """Its row and column."""
    return divmod(int(patches.argmax()), int(patches.shape[1]))


def patch_energy(sums: Sequence[np.ndarray], width: int, height: int) -> np.ndarray:
    """(row, column, band and channel): each patch's mean squared visibility, times its area in pixels."""
    cell_areas = _cell_areas(width, height)
    return np.asarray(np.stack(sums, axis=2) * cell_areas[..., None]).reshape(*cell_areas.shape[:2], -1)


def finest_allowance(model: Model, energy: np.ndarray, share: float) -> np.ndarray:
    """How much of the finest band's sum each patch can lose, while its sum over all bands falls by only this share.

    The more that band counts already, the less. Windows mix patches, so it counts at least as it does in the whole.
    """
    power, channels = model.band_exponent / 2, energy.shape[-1] // BANDS
    whole = energy.sum(axis=(0, 1))
    size, whole_size = (model.summed(each) ** (1 / power) + 1e-30 for each in (energy, whole))
    finest = np.maximum(energy[..., :channels].sum(axis=-1) / size, whole[:channels].sum() / whole_size)
    return np.asarray(size * ((finest**power + share) ** (1 / power) - finest) / _FINEST_CELL_PX**2, np.float32)


def patch_jnd(model: Model, energy: np.ndarray, areas: np.ndarray) -> np.ndarray:
    return model.jnd(energy / _at_least_judged(areas, areas.sum())[..., None])


def worst_window_energy(model: Model, energy: np.ndarray, areas: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """Its mean in each band and channel. Patches with next to no error don't count as area: blanks dilute nothing."""
    means = window_energies(energy, areas, patches).reshape(-1, energy.shape[-1])
    return np.asarray(means[model.summed(means).argmax()])


def window_energies(energy: np.ndarray, areas: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """(row, column, band and channel), for the window that starts at each patch."""
    down, across, members = _windows(*areas.shape)
    jnds = patches.take(members)
    counted = np.minimum(1, jnds / np.maximum(_BLANK_SHARE * jnds.max(axis=-1, keepdims=True), 1e-30))
    window_areas = _at_least_judged((areas.take(members) * counted).sum(axis=-1), areas.sum())
    return np.asarray(energy[down].sum(axis=1)[:, across].sum(axis=2) / window_areas[..., None])


def pixel_jnd(model: Model, cell_energy: Sequence[np.ndarray], width: int, height: int) -> np.ndarray:
    """What a patch would read if all of it were damaged like each pixel's surroundings."""
    summed = np.zeros(cell_energy[-1].shape[:2], np.float32)
    for energy in reversed(cell_energy):
        rows, columns, _ = energy.shape
        summed = _doubled(summed[:rows, :columns] + model.summed(energy))
    return model.summed_jnd(summed[:height, :width])


@functools.lru_cache(maxsize=8)
def _cell_areas(width: int, height: int) -> np.ndarray:
    """(row, column, band): a patch's area over its number of cells."""
    cell_px = _FINEST_CELL_PX << np.arange(BANDS)
    rows, columns = (
        sides / np.ceil(sides / cell_px) for sides in (_patch_sides(height)[:, None], _patch_sides(width)[:, None])
    )
    return np.asarray(rows[:, None] * columns[None])


@functools.lru_cache(maxsize=8)
def _windows(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows in each window, its columns, and its patches as flat indexes."""
    height, width = np.minimum(WINDOW_PATCHES if rows <= columns else WINDOW_PATCHES[::-1], (rows, columns))
    down, across = sliding_window_view(np.arange(rows), height), sliding_window_view(np.arange(columns), width)
    members = down[:, None, :, None] * columns + across[None, :, None, :]
    return down, across, members.reshape(len(down), len(across), -1)


def _doubled(values: np.ndarray) -> np.ndarray:
    return values.repeat(2, axis=0).repeat(2, axis=1)


def _patch_sides(length_px: int) -> np.ndarray:
    return np.minimum(PATCH_PX, length_px - np.arange(0, length_px, PATCH_PX))


def _at_least_judged(areas: np.ndarray, picture_area: int) -> np.ndarray:
    return np.asarray(np.maximum(areas, min(_LEAST_AREA_PX, picture_area)))
