"""A source picture before a target's viewers, in managed colour and over both dark and light backgrounds."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.audience._verdict import judge
from perceptual_rc.base.results import Seen
from perceptual_rc.images.colour import signals
from perceptual_rc.images.picture import Picture
from perceptual_rc.vision.analysis import Analysis, Distance
from perceptual_rc.vision.signal import Signal
from perceptual_rc.vision.viewing import Viewing, range_warnings


class Judge:
    def __init__(self, picture: Picture, viewing: Viewing, threads: int = 1) -> None:
        self.picture, self.threads, self._peak_nits = picture, threads, viewing.peak_nits
        self.ppd = viewing.picture_ppd(picture.width, picture.height)
        self.warnings = range_warnings(self.ppd)
        self.signals = signals(picture, composite=picture.alpha is not None)
        self.analyses = [Analysis(signal, self.ppd, viewing.peak_nits, threads=threads) for signal in self.signals]

    def of(self, picture: Picture) -> "Judge":
        """For the same pixels, arranged in another way."""
        return Judge(picture, Viewing(ppd=self.ppd, peak_nits=self._peak_nits), self.threads)

    def distance(self, copy: Picture) -> Distance:
        distances = [analysis.distance(signal) for analysis, signal in self._pairs(copy)]
        return Distance(max(d.jnd for d in distances), functools.reduce(np.maximum, [d.patches for d in distances]))

    def pixel_jnd(self, copy: Picture) -> np.ndarray:
        return functools.reduce(np.maximum, [analysis.pixel_jnd(signal) for analysis, signal in self._pairs(copy)])

    def seen(self, distance: Distance, target: Target) -> Seen:
        return judge(target, distance.jnd, distance.worst_patch_jnd, self.ppd, target.viewing.peak_nits)

    def _pairs(self, copy: Picture) -> Iterator[tuple[Analysis, Signal]]:
        either_has_alpha = self.picture.alpha is not None or copy.alpha is not None
        return zip(itertools.cycle(self.analyses), signals(copy, composite=either_has_alpha))
