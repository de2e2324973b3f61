"""When and where a copy of a video is worst, and its pictures there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perceptual_rc.base.progress import Listener, Meter
from perceptual_rc.base.results import Box, Moment, Window
from perceptual_rc.video.align.pairing import Pairing
from perceptual_rc.video.frame_pairs import FramePairs, turned_rgb
from perceptual_rc.vision.pooling import patch_box

_DIP = 0.7  # of a window's JND, which the timeline must fall under between it and a worse one
_ROUNDING_SECONDS = 1e-4


class WorstFrame(NamedTuple):
    time: float
    source: np.ndarray  # 8-bit RGB, turned as it is stored
    copy: np.ndarray
    patches: np.ndarray


@dataclass(frozen=True, eq=False)
class WorstMoments:
    frames: FramePairs
    pairing: Pairing
    timeline: Sequence[Window]
    worst_patches: Sequence[tuple[int, int]]  # the row and column in each window
    worst_window_patches: np.ndarray

    def listed(self, count: int, progress: Listener) -> tuple[Moment, ...]:
        windows, moments = distinct_windows(self.timeline, count), list[Moment]()
        meter = Meter(progress, len(windows))
        for window in windows:
            meter.report("finding the worst frames", len(moments))
            moments.append(self._moment(window))
        return tuple(moments)

    def pictures(self, moment: Moment) -> tuple[np.ndarray, np.ndarray]:
        """The source and the copy, as upright RGB."""
        source, copy = self._stored_pictures(moment)
        turn = self.pairing.source.source.orientation
        return turned_rgb(source, turn), turned_rgb(copy, turn)

    def worst_frame(self) -> WorstFrame:
        moment = self._moment(int(np.argmax([window.jnd for window in self.timeline])))
        return WorstFrame(moment.time or 0, *self._stored_pictures(moment), self.worst_window_patches)

    def _stored_pictures(self, moment: Moment) -> tuple[np.ndarray, np.ndarray]:
        at = int(np.searchsorted(self.pairing.source_frames, moment.frame - self.pairing.source.start))
        (pair,) = self.frames.rgb(self.pairing[at : at + 1])
        return pair

    def _moment(self, number: int) -> Moment:
        """It has the frame that differs most in the window's worst patch, or one bad frame would go unseen."""
        window, source, size = self.timeline[number], self.pairing.source, self.frames.source.size
        bounds = np.array([window.start_time, window.end_time]) - _ROUNDING_SECONDS
        start, stop = np.searchsorted(source.times[self.pairing.source_frames], bounds)
        part = self.pairing[start : max(stop, start + 1)]
        left, top, width, height = box = patch_box(*self.worst_patches[number], *size)
        inside = np.s_[top : top + height, left : left + width]
        errors = [np.mean((ref[inside].astype(float) - dist[inside]) ** 2) for ref, dist in self.frames.rgb(part)]
        frame, dist_frame = (int(places[np.argmax(errors)]) for places in (part.source_frames, part.copy_frames))
        return Moment(
            time=float(source.times[frame]),
            jnd=window.jnd,
            worst_patch_jnd=window.worst_patch_jnd,
            box=_turned_box(box, size, source.source.orientation),
            frame=source.start + frame,
            dist_frame=part.copy.start + dist_frame,
        )


def distinct_windows(timeline: Sequence[Window], count: int) -> list[int]:
    """Worst first, and no two that touch. Separate peaks go before more of one long bad stretch."""
    jnds, starts, ends = np.array([(window.jnd, window.start_time, window.end_time) for window in timeline]).T
    is_free, chosen = jnds > 0, list[int]()
    dips = np.zeros(len(jnds))  # the lowest JND on the way to a chosen window
    while len(chosen) < count and is_free.any():
        is_peak = is_free & (dips < _DIP * jnds)
        at = int(np.where(is_peak if is_peak.any() else is_free, jnds, 0).argmax())
        chosen.append(at)
        is_free &= (starts > ends[at] + _ROUNDING_SECONDS) | (ends < starts[at] - _ROUNDING_SECONDS)
        before, after = np.minimum.accumulate(jnds[at::-1])[:0:-1], np.minimum.accumulate(jnds[at:])
        dips = np.maximum(dips, np.concatenate([before, after]))
    return sorted(chosen, key=lambda at: -jnds[at])


def _turned_box(box: Box, size: tuple[int, int], turn: np.ndarray) -> Box:
    centre = np.divide(size, 2)
    corners = (np.array([box[:2], np.add(box[:2], box[2:])]) - centre) @ turn + np.abs(centre @ turn)
    (left, top), (width, height) = corners.min(axis=0), np.ptp(corners, axis=0)
    return int(left), int(top), int(width), int(height)
