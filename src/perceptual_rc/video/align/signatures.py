"""A few hundred numbers for each frame, which survive compression, scaling and a change of contrast."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from perceptual_rc.video.align.disk_rows import DiskRows
from perceptual_rc.video.video_format import FULL, VideoFormat, turned

_SIDE = 24  # samples; a square turns into a square
_NEARLY_FLAT_CODES = 4.0  # in 8 bits. Less contrast than this is not stretched
_BRIGHTNESS_WEIGHT = 0.1 / 255  # enough to tell flat frames apart
_FRAMES_AT_ONCE = 1024

# Unrelated pictures often share their broad shapes, such as a bright sky, so most of a blurred copy is taken away.
_BLUR = np.exp(-(np.subtract.outer(np.arange(_SIDE), np.arange(_SIDE)) ** 2) / 8)
_BLUR /= _BLUR.sum(axis=1, keepdims=True)
_BLUR_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Signatures:
    """`times` count from the first frame, in a unit that both videos share: about one frame of the source."""

    times: np.ndarray
    rows: DiskRows

    def __len__(self) -> int:
        return len(self.times)

    def distances(self, others: np.ndarray, start: int, stop: int) -> np.ndarray:
        """(other, frame from `start`): 0 for equal pictures, and up to about 2 for unrelated ones."""
        parts = []
        for first in range(start, stop, _FRAMES_AT_ONCE):
            own = self.rows.read(first, min(first + _FRAMES_AT_ONCE, stop))
            parts.append((others**2).sum(axis=1)[:, None] + (own**2).sum(axis=1) - 2 * others @ own.T)
        return np.hstack(parts)

    def averaged(self, step: int) -> Self:
        """One mean for each `step` units of time, which become the unit."""
        bounds = [0, *(np.flatnonzero(np.diff((self.times + 0.5) // step)) + 1).tolist(), len(self)]
        rows = DiskRows(np.float16)
        for start, stop in itertools.pairwise(bounds):
            rows.append(self.rows.read(start, stop).mean(axis=0))
        return replace(self, times=(self.times[bounds[:-1]] + 0.5) // step, rows=rows)


def signature_rows(frames: Iterable[av.VideoFrame], video_format: VideoFormat, turn: np.ndarray) -> DiskRows:
    rows, scaler = DiskRows(np.float16), VideoReformatter()
    # The scaler is told that nothing is to be stretched, whatever the frames' own tags say.
    black, span = (0, 255) if video_format.range == FULL else (16, 219)
    as_stored = {"src_color_range": FULL, "dst_color_range": FULL}
    for frame in frames:
        small = scaler.reformat(frame, _SIDE, _SIDE, "gray16le", interpolation="BILINEAR", threads=1, **as_stored)
        rows.append(signature((turned(small.to_ndarray(), turn) / 257 - black) * 255 / span))
    return rows


def signature(luma: np.ndarray) -> np.ndarray:
    brightness = luma.mean()
    pattern = luma - brightness
    pattern -= _BLUR_SHARE * _BLUR @ pattern @ _BLUR.T
    pattern /= _SIDE * np.hypot(pattern.std(), _NEARLY_FLAT_CODES)
    return np.append(pattern, brightness * _BRIGHTNESS_WEIGHT)
