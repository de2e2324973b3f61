"""Measure a whole copy of a video against its source."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import av
import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import score_of
from perceptual_rc.base.errors import InputError
from perceptual_rc.base.progress import Listener, Meter
from perceptual_rc.base.results import Comparison, Window
from perceptual_rc.video.calibration_warnings import calibration_warnings
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.shots import shots
from perceptual_rc.video.ratecontrol.probe import Planes, score_shots
from perceptual_rc.video.video_format import VideoFormat, cropped, planes_of
from perceptual_rc.vision.motion import ShotScores

_MOST_PADDING_PX = 3  # what a codec may need: an even size, in each of two fields


@dataclass(frozen=True)
class WorstMoment:
    time: float
    source: np.ndarray  # 8-bit RGB, turned as it is stored
    copy: np.ndarray
    patches: np.ndarray


@dataclass(frozen=True)
class VideoMetric:
    clip: Clip
    target: Target
    threads: int
    size: tuple[int, int] | None = None  # upright, if the source is to be judged as resized

    def compare(self, copy: Clip, scale: bool, progress: Listener) -> tuple[Comparison, Callable[[], WorstMoment]]:
        """Frames pair by their order, whatever their times."""
        if len(copy) != len(self.clip):
            raise InputError(f"the frame counts differ: {len(self.clip)} and {len(copy)}", "frame-count-mismatch")
        source, viewing, parts = self.clip.source, self.target.viewing, shots(self.clip)
        reference = self._reference
        is_sited = all(each.video_format.siting and not each.is_siting_assumed for each in (source, copy.source))
        ppd = viewing.video_ppd(*source.shown_size(reference))
        turn = copy.source.orientation @ source.orientation.T
        brought, notes = self._format_for(copy, turn, scale)
        if reference.chroma == brought.chroma:  # the planes are compared sample by sample
            reference = reference.sited(copy.source.video_format.siting) if is_sited else reference
        notes += _time_notes(self.clip, copy)
        meter = Meter(progress, len(copy))

        def pairs() -> Iterator[tuple[Planes, Planes]]:
            frames = zip(self._frames(self.clip, copy, reference), self._frames(copy, self.clip, brought), strict=True)
            for number, (ref, dist) in enumerate(frames, 1):
                yield planes_of(ref), cropped([turned(plane, turn) for plane in planes_of(dist)], *reference.size)
                meter.report("comparing", number)

        scores = score_shots(parts, pairs(), (reference.coding(), brought.coding()), ppd, self.target._conditions)
        jnd, patches = max(score.jnd for score in scores), np.max([score.patches for score in scores], axis=0)
        width, height = source.upright(*reference.size)
        comparison = Comparison(
            **vars(score_of(self.target, jnd, float(patches.max()), ppd)),
            width=int(width),
            height=int(height),
            warnings=(*calibration_warnings(self.target, ppd, source, copy.source), *notes),
            frames=len(copy),
            timeline=tuple(window for pair in zip(parts, scores, strict=True) for window in _windows(*pair)),
            patches=patches,
        )
        worst_shot = max(zip(parts, scores, strict=True), key=lambda pair: pair[1].jnd)
        return comparison, partial(self._worst_moment, *worst_shot, copy)

    @property
    def _reference(self) -> VideoFormat:
        source = self.clip.source
        readable = source.video_format.readable()
        return readable.resized(*map(int, source.upright(*self.size))) if self.size else readable

    def _format_for(self, copy: Clip, turn: np.ndarray, scale: bool) -> tuple[VideoFormat, list[str]]:
        """What the copy's frames are brought to before they are turned, and what should be said of that."""
        reference, video_format = self._reference, copy.source.video_format.readable()
        wanted = reference.size if turn[0, 0] else reference.size[::-1]
        notes = []
        if scale:
            video_format = video_format.resized(*wanted)
        elif video_format.size != wanted:
            pads = [(have - want, have) for have, want in zip(video_format.size, wanted, strict=True)]
            if not all(pad == 0 or (0 < pad <= _MOST_PADDING_PX and side % 2 == 0) for pad, side in pads):
                raise InputError(
                    "the sizes differ: {}×{} and {}×{}".format(*wanted, *video_format.size), "size-mismatch"
                )
            notes.append("the copy's last rows or columns are taken for padding, and left out")
        if not video_format.has_luma_of(reference):  # flicker is read from luma
            video_format = replace(video_format, pix_fmt="yuv444p16le", matrix=reference.shown_matrix, siting=None)
        if copy.source.is_interlaced != self.clip.source.is_interlaced:
            notes.append("only one video is interlaced, so it was deinterlaced")
        return video_format, notes

    def _frames(self, clip: Clip, other: Clip, wanted: VideoFormat) -> Iterator[av.VideoFrame]:
        source = clip.source
        chain = source.filters.converted(source.video_format.readable(), source.is_interlaced)
        if source.is_interlaced and not other.source.is_interlaced:
            chain = chain.deinterlaced()
        return chain.converted(wanted).run(clip.frames(self.threads))

    def _worst_moment(self, shot: Clip, score: ShotScores, copy: Clip) -> WorstMoment:
        window = max(score.windows, key=lambda window: window.jnd)
        middle = shot.times[0] + (window.start_seconds + window.end_seconds) / 2
        index = max(0, int(np.searchsorted(shot.times, middle, "right")) - 1)
        number, size = shot.start + index, self._reference.size
        source, shown = (_rgb(clip.between(number, number + 1), size) for clip in (shot, copy))
        return WorstMoment(float(shot.times[index]), source, shown, score.worst_window_patches)


def _time_notes(source: Clip, copy: Clip) -> list[str]:
    drift = np.abs((copy.times - copy.times[0]) - (source.times - source.times[0])).max()
    if drift <= np.median(source.seconds) / 2:
        return []
    lengths = f"the source lasts {source.seconds.sum():.2f} s and the copy {copy.seconds.sum():.2f} s"
    return [f"the frames' times differ by up to {drift:.2f} s, and {lengths}; frames were paired by their order"]


def _rgb(one_frame: Clip, size: tuple[int, int]) -> np.ndarray:
    (frame,) = one_frame.source.filters.run(one_frame.frames())
    return frame.reformat(*size, "rgb24", src_colorspace=one_frame.source.video_format.shown_matrix).to_ndarray()


def _windows(shot: Clip, score: ShotScores) -> Iterator[Window]:
    start = float(shot.times[0])
    for began, ended, jnd, worst_patch_jnd in score.windows:
        yield Window(start_time=start + began, end_time=start + ended, jnd=jnd, worst_patch_jnd=worst_patch_jnd)


def turned(plane: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """`turn` takes a row vector (x, y) of this plane to one of the result."""
    if np.array_equal(turn, np.eye(2)):
        return plane
    across, down = turn.sum(axis=0)
    return np.ascontiguousarray((plane if turn[0, 0] else plane.T)[::down, ::across])
