"""How visible is the difference between two pictures, or two videos?"""

from typing import TYPE_CHECKING, Unpack

import numpy as np

from perceptual_rc import audience
from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.deadline import Flag, listener_of
from perceptual_rc.base.errors import InputError, UsageError, option_text
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.numbers import as_whole
from perceptual_rc.base.progress import Listener, Progress, stage
from perceptual_rc.base.results import Comparison
from perceptual_rc.image.metric import ImageMetric, worst_patches
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import Source, read_picture
from perceptual_rc.image.resize import resize
from perceptual_rc.media_type import is_video
from perceptual_rc.options import TargetOptions, resolve_decode_limits, resolve_jobs, resolve_target

if TYPE_CHECKING:
    from perceptual_rc.video.compare import VideoMetric
    from perceptual_rc.video.decode.clip import Clip

READING_SHARE = 0.1  # of the progress, for each video
_USUAL_WORST = 5
_DETECTION_JND = np.linspace(0, 8, 401)


class Reference:
    """A source, analysed once for any number of comparisons. Threads may share it.

    It holds its own copy of a still, and only an index of a video. Takes the same target and keywords as `compare`.
    """

    _is_reused = True

    def __init__(
        self,
        ref: Source,
        *,
        target: audience.Target | None = None,
        progress: Listener | None = None,
        cancel: Flag | None = None,
        **options: Unpack[TargetOptions],
    ) -> None:
        self._target = resolve_target(target, options)
        self._decode_limits = resolve_decode_limits(options)
        self._metric: ImageMetric | VideoMetric
        listener = listener_of(progress, cancel)
        with self._decode_limits.applied():
            if is_video(ref):
                self._metric = video_metric(ref, self._target, listener)
            else:
                listener(Progress(message="reading", done=0))
                picture = read_picture(ref.copy() if isinstance(ref, np.ndarray) else ref)
                self._metric = ImageMetric(picture, self._target._conditions, is_reused=self._is_reused)

    def compare(
        self,
        dist: Source,
        *,
        scale: bool = False,
        align: bool = False,
        worst: int | None = None,
        progress: Listener | None = None,
        cancel: Flag | None = None,
    ) -> Comparison:
        """The keywords are those of `compare`."""
        metric, listener, count = self._metric, listener_of(progress, cancel), worst_count(worst, align)
        if isinstance(metric, ImageMetric):
            comparison = self._compare_still(metric, dist, scale, align, count, listener)
        else:
            with self._decode_limits.applied():
                copy = video_copy(dist, stage(listener, 0, READING_SHARE))
                comparison, _ = metric.compare(copy, scale, stage(listener, READING_SHARE, 1), align, count)
        listener(Progress(message="compared", done=1))
        return comparison

    def detection_map(self, dist: Source, *, scale: bool = False) -> np.ndarray:
        """For each pixel, the share of viewers who would notice a patch that was damaged like its surroundings."""
        if not isinstance(self._metric, ImageMetric):
            raise UsageError("only stills have a detection map")
        shares = [self._target._viewers.noticed_by(jnd) for jnd in _DETECTION_JND]
        jnd = self._metric.pixel_jnd(self._fitted(dist, self._metric.picture, scale))
        return np.asarray(np.interp(jnd, _DETECTION_JND, shares), np.float32)

    def _compare_still(
        self, metric: ImageMetric, dist: Source, scale: bool, align: bool, worst: int, progress: Listener
    ) -> Comparison:
        source, copy = metric.picture, self._fitted(dist, metric.picture, scale)
        if align:
            raise UsageError(f"{option_text('align')} pairs the frames of videos, and these are stills")
        progress(Progress(message="comparing", done=0.5))
        distance = metric.distance(copy)
        unseen = sorted((source.extras | copy.extras) - ({"gain-map"} if metric.measures_hdr(copy) else set()))
        return Comparison(
            **vars(metric.score(distance, self._target)),
            width=source.width,
            height=source.height,
            warnings=(
                *metric.warnings,
                *self._target._warnings,
                *(f"the comparison leaves out {kind}" for kind in unseen),
            ),
            worst=worst_patches(distance.patches, (source.width, source.height), worst),
            patches=distance.patches,
        )

    def _fitted(self, dist: Source, source: Picture, scale: bool) -> Picture:
        with self._decode_limits.applied():
            copy = still_copy(dist)
        return resize(copy, source.width, source.height) if scale else copy


class SingleUseReference(Reference):
    """It keeps no analysis of a still, which is quicker for one comparison."""

    _is_reused = False


def worst_count(worst: int | None, is_implied: bool) -> int:
    return _USUAL_WORST * bool(is_implied) if worst is None else as_whole("worst", worst)


def video_metric(ref: StrPath, target: audience.Target, progress: Listener) -> "VideoMetric":
    from perceptual_rc.video.compare import VideoMetric

    return VideoMetric(video_copy(ref, progress), VideoTarget.of(target), resolve_jobs(None))


def video_copy(dist: Source, progress: Listener) -> "Clip":
    from perceptual_rc.video.decode.scan import scan
    from perceptual_rc.video.decode.source import describe

    if not is_video(dist):
        read_picture(dist)  # names the cause if it is no still either
        raise InputError("a still can't be compared with a video", "kind-mismatch")
    return scan(describe(dist), resolve_jobs(None), progress).clip


def still_copy(dist: Source) -> Picture:
    if is_video(dist):
        raise InputError("a video can't be compared with a still", "kind-mismatch")
    return read_picture(dist)
