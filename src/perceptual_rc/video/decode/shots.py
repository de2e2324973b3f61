"""Where one shot ends and the next begins, and which part of a shot is hardest to encode."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from perceptual_rc.video.decode.clip import Clip

CHUNK_SECONDS = 12  # a multiple of the usual keyframe intervals
_LEAST_CHUNK_SECONDS = 2
_LEAST_SHOT_SECONDS = 0.3
# A cut changes the picture far more than the two frames on either side do. So a flash is no cut.
_CUT_RATIO, _CUT_MARGIN_CODES = 2.0, 5.0


def shots(clip: Clip, goes_on: bool = False) -> list[Clip]:
    """Long shots are cut into chunks, at multiples of `CHUNK_SECONDS` from the first frame.

    If the video `goes_on` after the clip, its last shot is longer than it looks.
    """
    elapsed = np.append(clip.times, clip.times[-1] + clip.seconds[-1]) - clip.times[0]
    bounds, end = [0], np.inf if goes_on else elapsed[-1]
    for cut in _cuts(clip.records["change"]):
        if min(elapsed[cut] - elapsed[bounds[-1]], end - elapsed[cut]) >= _LEAST_SHOT_SECONDS:
            bounds.append(cut)
    bounds.append(len(clip))
    cut_times = elapsed[bounds]
    bounds += [
        frame - clip.start
        for frame in on_grid(clip, CHUNK_SECONDS)
        if np.abs(cut_times - elapsed[frame - clip.start]).min() >= _LEAST_CHUNK_SECONDS
    ]
    return [clip.between(clip.start + start, clip.start + stop) for start, stop in itertools.pairwise(sorted(bounds))]


def regrouped(clip: Clip, its_shots: Sequence[Clip], start_frames: Sequence[int]) -> list[list[Clip]]:
    """Each group begins at the one of `start_frames` that is nearest to a cut, and is divided at the cuts within it."""
    cuts, allowed = np.array([shot.start for shot in its_shots]), np.array([*start_frames, clip.stop])
    nearest = allowed[np.searchsorted((allowed[:-1] + allowed[1:]) / 2, cuts)]
    groups = []
    for start, stop in itertools.pairwise(sorted({*nearest.tolist(), clip.stop})):
        bounds = [start, *cuts[(start < cuts) & (cuts < stop)].tolist(), stop]
        groups.append([clip.between(*pair) for pair in itertools.pairwise(bounds)])
    return groups


def on_grid(clip: Clip, interval_seconds: float, origin_seconds: float | None = None) -> list[int]:
    """The first frame at or after each multiple of the interval, counted from the origin or the clip's first frame."""
    intervals = np.floor(
        (clip.times - (clip.times[0] if origin_seconds is None else origin_seconds) + 1e-6) / interval_seconds
    )
    return [clip.start + int(index) + 1 for index in np.flatnonzero(np.diff(intervals))]


def hardest_part(shot: Clip, frames: int) -> Clip:
    """Encoders spend least on what moves, and moving detail is where that shows."""
    hardness = shot.records["change"].copy()
    hardness[0] = hardness[1]  # the cut itself
    start = shot.start + int(sliding_window_view(hardness, frames).sum(axis=1).argmax())
    return shot.between(start, start + frames)


def _cuts(change: np.ndarray) -> list[int]:
    around = sliding_window_view(np.pad(change, 2), 5)[:, [0, 1, 3, 4]].max(axis=1)
    return np.flatnonzero(change > _CUT_RATIO * around + _CUT_MARGIN_CODES).tolist()
