"""Colour quantisation: a palette for a picture, and the picture in that palette.

Pillow's quantisers are coarse with alpha, and libimagequant is under the GPL.
"""

import heapq
import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from perceptual_rc.image.picture import Picture, rescale
from perceptual_rc.vision.pooling import PATCH_PX

MOST_COLOURS = 256
PALETTE_OPTIONS = MappingProxyType({"dither": False, "favour_photos": False})

_CHROMA_WEIGHT = 0.7
_LUMA_AND_CHROMA = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]]).T
_FAR = 1e4  # between transparent, translucent and opaque colours, so that no pixel changes its kind
_COUNT_EXPONENT = 0.6  # below 1, so that small marks keep their colour beside large areas
_MOST_FITTED_COLOURS, _K_MEANS_ROUNDS = 20_000, 4
_FILL_PX, _FILL_RANGE, _UNSEEN_FILL_ERROR, _FILLS_SHARE = 4, 4, 3, 1 / 8
_DITHER_NEIGHBOURS, _NOISE_WEIGHT = 4, 0.1
_BAYER_2 = np.array([[0, 2], [3, 1]])
_BAYER_8 = sum(4**n * np.tile(_BAYER_2.repeat(4 >> n, 0).repeat(4 >> n, 1), (1 << n, 1 << n)) for n in range(3))


class Histogram:
    """The colours of a (height, width, 4) array of 8-bit RGBA. A palette is such colours, as (count, 4)."""

    def __init__(self, rgba: np.ndarray, favour_photos: bool = False) -> None:
        packed = np.ascontiguousarray(rgba).view("<u4").ravel()
        starts = np.flatnonzero(np.concatenate([[True], packed[1:] != packed[:-1]]))  # graphics have few runs to sort
        lengths = np.diff(starts, append=len(packed))
        colours, which = np.unique(packed[starts], return_inverse=True)
        self.colours = colours.view(np.uint8).reshape(-1, 4)
        self.which = np.repeat(which.astype(np.int32), lengths).reshape(rgba.shape[:2])  # of `colours`, at each pixel
        self.counts = _counts_favouring_photos(self.which) if favour_photos else np.bincount(which, lengths)

    def palette(self, count: int) -> np.ndarray:
        """At most that many colours. Cells are split where the error is largest, and then refined by k-means."""
        if len(self.colours) <= count:
            return self.colours
        colours, counts = self._fitted
        points, weights = _points(colours), counts**_COUNT_EXPONENT
        cells = _split(points, weights, count)
        for _ in range(_K_MEANS_ROUNDS):
            cells = np.unique(_nearest(_means(points, weights, cells), points), return_inverse=True)[1]
        palette = np.rint(_means(colours, weights * np.maximum(colours[:, 3], 1), cells)).astype(np.uint8)
        palette[:, 3] = np.rint(_means(colours[:, 3:], weights, cells)[:, 0])
        is_dominant = counts > np.bincount(cells, counts)[cells] / 2  # a background or a fill keeps its very colour
        palette[cells[is_dominant]] = colours[is_dominant]
        return np.asarray(palette)

    def largest_error(self, palette: np.ndarray) -> float:
        """How far the colour that moves most does, in 8-bit codes of luma."""
        return float(_errors(self._fitted[0], palette).max())

    def indices(self, palette: np.ndarray, dither: bool = False) -> np.ndarray:
        """Dither is ordered: it compresses well, and stands still from frame to frame. Edges get none."""
        entries, points = _points(palette), _points(self.colours)
        if not dither or len(palette) < 2:
            return _nearest(entries, points).astype(np.uint8).take(self.which)
        nearest, partner, share = _mixes(entries, points)
        indices = nearest.astype(np.uint8).take(self.which)
        height, width = indices.shape
        thresholds = np.tile(np.uint8(_BAYER_8), (height // 8 + 1, width // 8 + 1))[:height, :width]
        # Counted from the same end on both sides of a boundary, the pattern runs on across it.
        thresholds = np.where((partner < nearest).take(self.which), 63 - thresholds, thresholds)
        is_swapped = (thresholds < np.rint(64 * share).astype(np.uint8).take(self.which)) & _is_smooth(indices)
        return np.where(is_swapped, partner.astype(np.uint8).take(self.which), indices)

    @cached_property
    def _fitted(self) -> tuple[np.ndarray, np.ndarray]:
        """Colours and counts. Where there are very many, the commonest of each small cube stands for the others."""
        order = np.argsort(-self.counts, kind="stable")
        colours, counts = self.colours[order], self.counts[order]
        for shift in itertools.count(1):
            if len(colours) <= _MOST_FITTED_COLOURS:
                break
            cubes = colours >> shift
            cubes[:, 3] = np.where(colours[:, 3] == 255, 255, cubes[:, 3] + (colours[:, 3] > 0))
            _, firsts, which = np.unique(cubes.view("<u4").ravel(), return_index=True, return_inverse=True)
            order = np.argsort(firsts)
            colours, counts = colours[firsts[order]], np.bincount(which, counts)[order]
        return colours, counts


class Quantiser:
    """One picture, in as many colours as are asked for."""

    def __init__(self, picture: Picture, favour_photos: bool = False) -> None:
        self._picture, self._palettes = picture.with_depth(8), dict[int, np.ndarray]()
        self._favours_photos = favour_photos

    def palette(self, colours: int) -> np.ndarray:
        """A fill shows a small change of hue that the model misses, so those that would move get their own entries."""
        if colours not in self._palettes:
            palette = self.histogram.palette(colours)
            if spare := len(_worst_served(self._fills, palette, int(_FILLS_SHARE * colours))):
                palette = self.histogram.palette(colours - spare)
                palette = np.vstack([palette, _worst_served(self._fills, palette, spare)])
            self._palettes[colours] = palette
        return self._palettes[colours]

    def largest_errors(self, colours: int) -> tuple[float, float]:
        """Of any colour and of a fill, in 8-bit codes of luma."""
        palette = self.palette(colours)
        return self.histogram.largest_error(palette), float(_errors(self._fills, palette).max(initial=0))

    def quantised(self, colours: int, dither: bool = False) -> Picture:
        """Above a palette's 256, each channel is rounded to the cube root of that many levels."""
        picture = self._picture
        if colours > MOST_COLOURS:
            bits = (colours.bit_length() - 1) // 3
            return replace(picture, pixels=rescale(rescale(picture.pixels, 8, bits), bits, 8))
        palette = self.palette(colours)
        indices = self.histogram.indices(palette, dither)
        pixels = palette[:, 0 if picture.is_grey else slice(3)].take(indices, axis=0)
        return replace(picture, pixels=pixels, alpha=None if picture.alpha is None else palette[:, 3].take(indices))

    @cached_property
    def histogram(self) -> Histogram:
        rgba = as_rgba(self._picture)
        if self._picture.alpha is not None:
            is_hidden = self._picture.alpha == 0
            rgba[is_hidden] = rgba.reshape(-1, 4)[is_hidden.argmax()]  # one colour serves them all
        return Histogram(rgba, self._favours_photos)

    @cached_property
    def _fills(self) -> np.ndarray:
        """The colours of blocks that are nearly flat."""
        colours, which = self.histogram.colours, self.histogram.which
        last, (height, width) = _FILL_PX - 1, np.array(which.shape) // _FILL_PX * _FILL_PX
        offsets = ((1, 1), (0, 0), (0, last), (last, 0), (last, last))
        samples = np.stack([which[top:height:_FILL_PX, left:width:_FILL_PX].ravel() for top, left in offsets])
        is_flat = np.ptp(colours[samples], axis=0).max(axis=1) <= _FILL_RANGE
        return np.asarray(colours[np.unique(samples[0, is_flat])])


def quantised(picture: Picture, colours: float, options: Mapping[str, Any]) -> Picture:
    """`options` may hold those of `PALETTE_OPTIONS`."""
    quantiser = Quantiser(picture, options.get("favour_photos", False))
    return quantiser.quantised(int(colours), options.get("dither", False))


def as_rgba(picture: Picture) -> np.ndarray:
    rgba = np.empty((picture.height, picture.width, 4), picture.pixels.dtype)
    rgba[..., :3] = picture.pixels[..., None] if picture.is_grey else picture.pixels
    rgba[..., 3] = picture.peak if picture.alpha is None else picture.alpha
    return rgba


def exact_palette(rgba: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A palette and indices that give these very pixels, if there are few enough colours. Opaque ones come last."""
    if len(Histogram(rgba[:: max(1, len(rgba) // 16)]).colours) > MOST_COLOURS:  # which spares sorting a photo
        return None
    histogram = Histogram(rgba)
    if len(histogram.colours) > MOST_COLOURS:
        return None
    order = np.lexsort([_points(histogram.colours)[:, 0], histogram.colours[:, 3]])
    return histogram.colours[order], np.argsort(order).astype(np.uint8).take(histogram.which)


def _counts_favouring_photos(which: np.ndarray) -> np.ndarray:
    """A pixel counts once for each colour in its patch, so that a page of text leaves colours for a photo on it."""
    counts, (height, width) = np.zeros(which.max() + 1), which.shape
    for top, left in itertools.product(range(0, height, PATCH_PX), range(0, width, PATCH_PX)):
        colours, pixels = np.unique(which[top : top + PATCH_PX, left : left + PATCH_PX], return_counts=True)
        counts[colours] += pixels * len(colours)
    return counts


def _worst_served(fills: np.ndarray, palette: np.ndarray, most: int) -> np.ndarray:
    """The fills to add to the palette, so that none moves far."""
    errors, points, added = _errors(fills, palette), _points(fills), list[int]()
    while len(added) < most and errors.max(initial=0) > _UNSEEN_FILL_ERROR:
        added.append(int(errors.argmax()))
        errors = np.minimum(errors, np.linalg.norm(points - points[added[-1]], axis=1))
    return fills[added]


def _errors(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    entries, points = _points(palette), _points(colours)
    return np.asarray(np.linalg.norm(points - entries[_nearest(entries, points)], axis=1))


def _points(colours: np.ndarray) -> np.ndarray:
    """In a space where squared distance is the mean squared error over black and over white."""
    alpha = colours[:, 3] / 255
    over_grey = (colours[:, :3] - 127.5) * alpha[:, None]
    seen = np.einsum("nc,cd->nd", over_grey, _LUMA_AND_CHROMA * [1, _CHROMA_WEIGHT, _CHROMA_WEIGHT])
    return np.column_stack([seen, 127.5 * alpha, _FAR * (np.ceil(alpha) + np.floor(alpha))])


def _split(points: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The cell of each point."""

    def cell(members: np.ndarray) -> tuple[float, int, np.ndarray, np.ndarray]:
        offsets = points[members] - np.average(points[members], 0, weights[members])
        errors, axes = np.linalg.eigh(np.einsum("ni,nj->ij", offsets * weights[members, None], offsets))
        is_above = (offsets * axes[:, -1]).sum(axis=1) > 0
        return -errors[-1] * (is_above.any() and not is_above.all()), members[0], members, is_above

    heap = [cell(np.arange(len(points)))]
    while len(heap) < count and heap[0][0] < 0:
        *_, members, is_above = heapq.heappop(heap)
        heapq.heappush(heap, cell(members[is_above]))
        heapq.heappush(heap, cell(members[~is_above]))
    cells = np.empty(len(points), np.intp)
    for number, (*_, members, _) in enumerate(heap):
        cells[members] = number
    return cells


def _means(values: np.ndarray, weights: np.ndarray, cells: np.ndarray) -> np.ndarray:
    sums = np.column_stack([np.bincount(cells, weights * column) for column in values.T])
    return np.asarray(sums / np.bincount(cells, weights)[:, None])


def _nearest(entries: np.ndarray, points: np.ndarray, count: int = 1) -> np.ndarray:
    from scipy.spatial import KDTree  # slow to import, and photos seldom need it

    return np.asarray(KDTree(entries).query(points, count)[1])


def _mixes(entries: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point: the nearest entry, the one to mix it with, and that one's share."""
    nearest, *others = _nearest(entries, points, min(_DITHER_NEIGHBOURS, len(entries))).T
    error, partner, share, most_gain = points - entries[nearest], nearest, np.zeros(len(points)), np.zeros(len(points))
    for other in others:
        step = entries[other] - entries[nearest]
        length = np.maximum((step**2).sum(axis=1), 1e-9)
        part = np.clip((error * step).sum(axis=1) / length, 0, 0.5)
        gain = length * part * (part - _NOISE_WEIGHT * (1 - part))
        is_better = gain > most_gain
        partner, share = np.where(is_better, other, partner), np.where(is_better, part, share)
        most_gain = np.maximum(gain, most_gain)
    return nearest, partner, share


def _is_smooth(indices: np.ndarray) -> np.ndarray:
    """Where a pixel has the colour of a neighbour across, and of one above or below."""
    around = np.pad(indices, 1, "edge")
    across = (indices == around[1:-1, :-2]) | (indices == around[1:-1, 2:])
    return np.asarray(across & ((indices == around[:-2, 1:-1]) | (indices == around[2:, 1:-1])))
