"""A source video before a target's viewers, and the visible distance of any copy from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import av
import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import judge
from perceptual_rc.base.errors import InputError
from perceptual_rc.base.progress import Listener, Meter
from perceptual_rc.base.results import Comparison, Window
from perceptual_rc.video.calibration_warnings import calibration_warnings
from perceptual_rc.video.decode.clip import Reel
from perceptual_rc.video.decode.shots import shots
from perceptual_rc.video.filters import converted, deinterlaced
from perceptual_rc.video.ratecontrol.probe import Planes, watch_shots
from perceptual_rc.video.video_format import Layout, cropped, planes_of
from perceptual_rc.vision.motion import Watched

_MOST_PADDING_PX = 3  # what a codec may need: an even size, in each of two fields


@dataclass(frozen=True)
class WorstMoment:
    time: float
    source: np.ndarray  # 8-bit RGB, turned as it is stored
    copy: np.ndarray
    patches: np.ndarray


@dataclass(frozen=True)
class VideoJudge:
    reel: Reel
    target: Target
    threads: int
    size: tuple[int, int] | None = None  # upright, if the source is to be judged as resized

    def compare(self, copy: Reel, scale: bool, progress: Listener) -> tuple[Comparison, Callable[[], WorstMoment]]:
        """Frames pair by their order, whatever their times."""
        if len(copy) != len(self.reel):
            raise InputError(f"the frame counts differ: {len(self.reel)} and {len(copy)}", "frame-count-mismatch")
        source, viewing, parts = self.reel.source, self.target.viewing, shots(self.reel)
        viewed = self._viewed
        is_sited = all(each.layout.siting and not each.is_siting_assumed for each in (source, copy.source))
        ppd = viewing.video_ppd(*source.shown_size(viewed))
        turn = copy.source.orientation @ source.orientation.T
        brought, notes = self._layout_for(copy, turn, scale)
        if viewed.chroma == brought.chroma:  # the planes are compared sample by sample
            viewed = viewed.sited(copy.source.layout.siting) if is_sited else viewed
        notes += _time_notes(self.reel, copy)
        meter = Meter(progress, len(copy))

        def pairs() -> Iterator[tuple[Planes, Planes]]:
            frames = zip(self._frames(self.reel, copy, viewed), self._frames(copy, self.reel, brought), strict=True)
            for number, (ref, dist) in enumerate(frames, 1):
                yield planes_of(ref), cropped([turned(plane, turn) for plane in planes_of(dist)], *viewed.size)
                meter.report("comparing", number)

        watched = watch_shots(parts, pairs(), (viewed.coding(), brought.coding()), ppd, self.target._conditions)
        jnd, patches = max(seen.jnd for seen in watched), np.max([seen.patches for seen in watched], axis=0)
        width, height = source.upright(*viewed.size)
        comparison = Comparison(
            **vars(judge(self.target, jnd, float(patches.max()), ppd)),
            width=int(width),
            height=int(height),
            warnings=(*calibration_warnings(self.target, ppd, source, copy.source), *notes),
            frames=len(copy),
            timeline=tuple(window for pair in zip(parts, watched, strict=True) for window in _windows(*pair)),
            patches=patches,
        )
        worst_shot = max(zip(parts, watched, strict=True), key=lambda pair: pair[1].jnd)
        return comparison, partial(self._worst_moment, *worst_shot, copy)

    @property
    def _viewed(self) -> Layout:
        source = self.reel.source
        readable = source.layout.readable()
        return readable.resized(*map(int, source.upright(*self.size))) if self.size else readable

    def _layout_for(self, copy: Reel, turn: np.ndarray, scale: bool) -> tuple[Layout, list[str]]:
        """What the copy's frames are brought to before they are turned, and what should be said of that."""
        viewed, layout = self._viewed, copy.source.layout.readable()
        wanted = viewed.size if turn[0, 0] else viewed.size[::-1]
        notes = []
        if scale:
            layout = layout.resized(*wanted)
        elif layout.size != wanted:
            pads = [(have - want, have) for have, want in zip(layout.size, wanted, strict=True)]
            if not all(pad == 0 or (0 < pad <= _MOST_PADDING_PX and side % 2 == 0) for pad, side in pads):
                raise InputError("the sizes differ: {}×{} and {}×{}".format(*wanted, *layout.size), "size-mismatch")
            notes.append("the copy's last rows or columns are taken for padding, and left out")
        if not layout.has_luma_of(viewed):  # flicker is read from luma
            layout = replace(layout, pix_fmt="yuv444p16le", matrix=viewed.shown_matrix, siting=None)
        if copy.source.is_interlaced != self.reel.source.is_interlaced:
            notes.append("only one video is interlaced, so it was deinterlaced")
        return layout, notes

    def _frames(self, reel: Reel, other: Reel, wanted: Layout) -> Iterator[av.VideoFrame]:
        source = reel.source
        readable = source.layout.readable()
        frames = converted(reel.frames(self.threads), source.layout, readable, source.is_interlaced)
        if source.is_interlaced and not other.source.is_interlaced:
            frames = deinterlaced(frames, readable)
        return converted(frames, readable, wanted)

    def _worst_moment(self, shot: Reel, seen: Watched, copy: Reel) -> WorstMoment:
        window = max(seen.windows, key=lambda window: window.jnd)
        middle = shot.times[0] + (window.start_seconds + window.end_seconds) / 2
        index = max(0, int(np.searchsorted(shot.times, middle, "right")) - 1)
        number, size = shot.start + index, self._viewed.size
        source, shown = (_rgb(reel.between(number, number + 1), size) for reel in (shot, copy))
        return WorstMoment(float(shot.times[index]), source, shown, seen.worst_window_patches)


def _time_notes(source: Reel, copy: Reel) -> list[str]:
    drift = np.abs((copy.times - copy.times[0]) - (source.times - source.times[0])).max()
    if drift <= np.median(source.seconds) / 2:
        return []
    lengths = f"the source lasts {source.seconds.sum():.2f} s and the copy {copy.seconds.sum():.2f} s"
    return [f"the frames' times differ by up to {drift:.2f} s, and {lengths}; frames were paired by their order"]


def _rgb(one_frame: Reel, size: tuple[int, int]) -> np.ndarray:
    (frame,) = one_frame.frames()
    return frame.reformat(*size, "rgb24", src_colorspace=one_frame.source.layout.shown_matrix).to_ndarray()


def _windows(shot: Reel, seen: Watched) -> Iterator[Window]:
    start = float(shot.times[0])
    for began, ended, jnd, worst_patch_jnd in seen.windows:
        yield Window(start_time=start + began, end_time=start + ended, jnd=jnd, worst_patch_jnd=worst_patch_jnd)


def turned(plane: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """`turn` takes a row vector (x, y) of this plane to one of the result."""
    if np.array_equal(turn, np.eye(2)):
        return plane
    across, down = turn.sum(axis=0)
    return np.ascontiguousarray((plane if turn[0, 0] else plane.T)[::down, ::across])
