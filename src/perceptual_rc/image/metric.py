"""Measure copies of one picture, in managed colour and over both dark and light backgrounds, and in HDR too."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import score_of
from perceptual_rc.base.results import Moment, Score
from perceptual_rc.image.colour import signals
from perceptual_rc.image.gain_map import GainMap
from perceptual_rc.image.hdr_rendition import hdr_rendition
from perceptual_rc.image.picture import Picture
from perceptual_rc.vision.analysis import Analysis, Distance
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.model import load_model
from perceptual_rc.vision.pooling import patch_box, worst_patch
from perceptual_rc.vision.signal import Signal
from perceptual_rc.vision.viewing import range_warnings

_FAINT_SHARE = 0.25


class ImageMetric:
    def __init__(self, picture: Picture, conditions: Conditions, threads: int = 1, is_reused: bool = True) -> None:
        self.picture, self.conditions, self.threads = picture, conditions, threads
        self.ppd = conditions.viewing.picture_ppd(picture.width, picture.height)
        self.warnings = range_warnings(self.ppd)
        self.signals = signals(picture, composite=picture.alpha is not None)
        model = load_model(conditions.model_version)
        self.analyses = [
            Analysis(signal, self.ppd, conditions.display, model, threads, is_reused) for signal in self.signals
        ]

    def of(self, picture: Picture) -> "ImageMetric":
        """For the same pixels, arranged in another way."""
        return ImageMetric(picture, self.conditions.at(self.ppd), self.threads)

    def distance(self, copy: Picture) -> Distance:
        distances = [analysis.distance(signal) for analysis, signal in self._pairs(copy)]
        return Distance(max(d.jnd for d in distances), functools.reduce(np.maximum, [d.patches for d in distances]))

    def gain_map_distance(self, copy: GainMap) -> Distance:
        """Of the HDR rendition, if nothing but the map had changed."""
        return self._hdr_analysis.distance(hdr_rendition(self.signals[0], copy))

    def measures_hdr(self, copy: Picture) -> bool:
        """If both have a gain map. Version 1 of the model measures only the SDR picture."""
        maps = (each.passthrough.gain_map for each in (copy, self.picture))
        return self.conditions.model_version > 1 and all(each and each.is_usable for each in maps)

    def pixel_jnd(self, copy: Picture) -> np.ndarray:
        return functools.reduce(np.maximum, [analysis.pixel_jnd(signal) for analysis, signal in self._pairs(copy)])

    def score(self, distance: Distance, target: Target) -> Score:
        return score_of(target, distance.jnd, distance.worst_patch_jnd, self.ppd)

    def _as_shown(self, copy: Picture) -> Picture:
        """A deeper copy of an 8-bit source is mostly shown in 8 bits, where its smooth gradients fall into bands."""
        if self.conditions.model_version == 1 or not self.picture.peak < copy.peak:
            return copy
        rounded = copy.with_depth(8)
        return copy if np.array_equal(rounded.pixels, self.picture.pixels) else rounded  # only lossless may read 0

    def _pairs(self, copy: Picture) -> Iterator[tuple[Analysis, Signal]]:
        copy = self._as_shown(copy)
        either_has_alpha = self.picture.alpha is not None or copy.alpha is not None
        shown = signals(copy, composite=either_has_alpha)
        yield from zip(itertools.cycle(self.analyses), shown)
        if copy.passthrough.gain_map and self.measures_hdr(copy):
            yield self._hdr_analysis, hdr_rendition(shown[0], copy.passthrough.gain_map)

    @functools.cached_property
    def _hdr_analysis(self) -> Analysis:
        assert self.picture.passthrough.gain_map
        rendition = hdr_rendition(self.signals[0], self.picture.passthrough.gain_map)
        return Analysis(rendition, self.ppd, self.conditions.display, self.analyses[0].model, self.threads)


def worst_patches(patches: np.ndarray, size: tuple[int, int], count: int) -> tuple[Moment, ...]:
    """Worst first. Those that touch a worse one are taken only when the others are faint beside them."""
    left, is_apart, found = patches.copy(), np.ones(patches.shape, bool), list[Moment]()
    while len(found) < count and left.any():
        row, column = worst_patch(left * is_apart if (left * is_apart).max() > _FAINT_SHARE * left.max() else left)
        jnd = float(left[row, column])
        found.append(Moment(jnd=jnd, worst_patch_jnd=jnd, box=patch_box(row, column, *size)))
        left[row, column] = is_apart[max(0, row - 1) : row + 2, max(0, column - 1) : column + 2] = False
    return tuple(sorted(found, key=lambda moment: -moment.jnd))
