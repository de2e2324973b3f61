"""Compare two animations over all their frames, paired by time."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from perceptual_rc.animation.canvas import squared_error
from perceptual_rc.animation.frames import Animation, Frame, Frames, shown_seconds
from perceptual_rc.animation.metric import AnimationMetric
from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import score_of
from perceptual_rc.base.errors import InputError
from perceptual_rc.base.progress import Listener, Progress
from perceptual_rc.base.results import Comparison, Moment, Window
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.resize import resize
from perceptual_rc.vision.motion import WindowScore
from perceptual_rc.vision.pooling import patch_box

_ROUNDING_SECONDS = 0.01  # of a GIF's times


class AnimationPair:
    """Each frame of the source, with the one that the copy shows halfway through it."""

    def __init__(self, source: Animation, copy: Animation, scale: bool, target: Target, progress: Listener) -> None:
        size, copy_size = ((each.poster.width, each.poster.height) for each in (source, copy))
        if size != copy_size and not scale:
            raise InputError("the sizes differ: {}×{} and {}×{}".format(*size, *copy_size), "size-mismatch")
        if size != copy_size:
            copy = copy.filtered(partial(resize, width=size[0], height=size[1]))
        self._times, copy_times = _times(source), _times(copy)
        middles = (self._times[:-1] + self._times[1:]) / 2
        self._places = np.searchsorted(copy_times[1:-1], middles, "right")
        self._source, self._target, self._size = source, target, size
        self._copy = replace(copy, frames=Frames(_repeated(copy.frames, self._places)))
        self._unmatched = len(copy.frames) - len(set(self._places))
        self._notes = [f"as a file was read, {loss}" for loss in (*source.losses, *copy.losses)]
        if self._unmatched:
            self._notes.append(f"{self._unmatched} of the copy's {len(copy.frames)} frames were not measured")
        if abs(self._times[-1] - copy_times[-1]) > _ROUNDING_SECONDS:
            self._notes.append(f"the source lasts {self._times[-1]:.2f} s and the copy {copy_times[-1]:.2f} s")
        if source.plays != copy.plays:
            self._notes.append("their loop counts differ")
        self._metric = AnimationMetric(source, target._conditions)
        self.scores = self._metric.distance(self._copy, partial(progress, Progress(message="comparing")))

    def comparison(self, worst: int) -> Comparison:
        scores, metric = self.scores, self._metric
        return Comparison(
            **vars(score_of(self._target, scores.jnd, scores.worst_patch_jnd, metric.ppd)),
            width=self._size[0],
            height=self._size[1],
            warnings=(*metric.warnings, *self._target._warnings, *self._notes),
            frames=len(self._places),
            timeline=tuple(
                Window(start_time=start, end_time=end, jnd=jnd, worst_patch_jnd=patch_jnd)
                for start, end, jnd, patch_jnd, _ in scores.windows
            ),
            offset_frames=0,
            unmatched_frames=self._unmatched,
            worst=self.worst_moments(worst),
            patches=scores.patches,
        )

    def worst_moments(self, count: int) -> tuple[Moment, ...]:
        """Worst first, and none that overlaps another."""
        found: list[WindowScore] = []
        for window in sorted(self.scores.windows, key=lambda window: -window.jnd):
            if all(
                window.start_seconds >= each.end_seconds or window.end_seconds <= each.start_seconds for each in found
            ):
                found.append(window)
        return tuple(map(self._moment, found[:count]))

    def pictures(self, moment: Moment) -> tuple[Picture, Picture]:
        source, copy = (
            each.picture_of(next(itertools.islice(each.frames, moment.frame, None)).rgba)
            for each in (self._source, self._copy)
        )
        return source, copy

    def _moment(self, window: WindowScore) -> Moment:
        left, top, width, height = box = patch_box(*window.worst_patch, *self._size)
        patch = np.s_[top : top + height, left : left + width]
        start, stop = np.searchsorted(self._times[:-1], np.array(window[:2]) - 1e-6).tolist()
        pairs = itertools.islice(zip(self._source.frames, self._copy.frames, strict=True), start, stop)
        frame = start + int(np.argmax([squared_error(ref.rgba[patch], dist.rgba[patch]).sum() for ref, dist in pairs]))
        return Moment(
            time=float(self._times[frame]),
            jnd=window.jnd,
            worst_patch_jnd=window.worst_patch_jnd,
            box=box,
            frame=frame,
            dist_frame=int(self._places[frame]),
        )


def _times(animation: Animation) -> np.ndarray:
    """When each frame starts, and when the last one ends."""
    return np.cumsum([0, *(float(shown_seconds(seconds)) for seconds in animation.frames.seconds)])


def _repeated(frames: Frames, places: np.ndarray) -> Iterator[Frame]:
    for frame, count in zip(frames, np.bincount(places).tolist(), strict=False):
        yield from itertools.repeat(frame, count)
