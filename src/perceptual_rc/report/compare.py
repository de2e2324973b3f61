"""Compare two files, and write the page and the heat map that were asked for."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Unpack

from perceptual_rc.animation.compare import AnimationPair
from perceptual_rc.animation.frames import Animation
from perceptual_rc.animation.read import animation_of, may_be_animation
from perceptual_rc.api.compare import (
    READING_SHARE,
    SingleUseReference,
    still_copy,
    video_copy,
    video_metric,
    worst_count,
)
from perceptual_rc.audience import Target
from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.deadline import Flag, listener_of
from perceptual_rc.base.errors import UsageError, naming, option_text
from perceptual_rc.base.files import StrPath, path_text
from perceptual_rc.base.progress import Listener, Progress, stage
from perceptual_rc.base.results import Comparison, Moment
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import Source, read_bytes
from perceptual_rc.image.resize import resize
from perceptual_rc.media_type import is_video
from perceptual_rc.options import TargetOptions, resolve_decode_limits, resolve_target
from perceptual_rc.report.destinations import destination_of


def compare(
    ref: Source,
    dist: Source,
    *,
    scale: bool = False,
    align: bool = False,
    worst: int | None = None,
    report: StrPath | None = None,
    heatmap: StrPath | None = None,
    target: Target | None = None,
    progress: Listener | None = None,
    cancel: Flag | None = None,
    **options: Unpack[TargetOptions],
) -> Comparison:
    """Measure `dist` against `ref`: paths, or for stills also bytes, binary files, arrays or PIL images.

    The limit, viewers and screen come from `target`, or from keywords named like the flags: `viewing="phone"`.

    Args:
        scale: Bring `dist` to the size of `ref` first.
        align: Pair the frames of videos by time and content, not by their order. Compare all frames of two animations.
        worst: List this many of the worst moments, or patches of a still. With `align` or `report`, 5 by default.
        report: Write an HTML page that shows them.
        heatmap: Write a PNG that shows where the difference is.

    Raises:
        InputError: A file can't be read, the sizes differ and `scale` is off, the frame counts differ and `align` is
            off, or there is nothing to align.
        UsageError: An option is wrong.
        OutputError: The report or the heat map can't be written.
        CancelledError: `cancel` was set.
    """
    job = CompareJob(resolve_target(target, options), listener_of(progress, cancel), scale, align, worst)
    with resolve_decode_limits(options).applied():
        return job.run(ref, dist, report, heatmap)


@dataclass(frozen=True)
class _Measured:
    comparison: Comparison
    target: Target  # as it holds for this medium
    pictures: Callable[[Moment], tuple[Picture, Picture]]
    heatmap: Callable[[], bytes]


@dataclass(frozen=True)
class CompareJob:
    target: Target
    progress: Listener
    scale: bool
    align: bool
    worst: int | None
    size: tuple[int, int] | None = None  # if the source is to be judged as resized

    def run(self, ref: Source, dist: Source, report: StrPath | None, heatmap: StrPath | None) -> Comparison:
        names = path_text(ref), path_text(dist)
        sources = [name for name in names if name]
        page, plot = destination_of("report", report, sources), destination_of("heatmap", heatmap, sources)
        worst = worst_count(self.worst, self.align or page is not None)
        if is_video(ref):
            measured = self._videos(ref, dist, worst)
        else:
            measured = self._animations(ref, dist, worst) if self.align else self._stills(ref, dist, worst)
        files = [(plot, measured.heatmap())] if plot else []
        if page:
            from perceptual_rc.report.comparison_page import comparison_page

            def pictures(moment: Moment) -> tuple[Picture, Picture]:
                self.progress(Progress(message="writing the report", done=1))
                return measured.pictures(moment)

            files.append((page, comparison_page(measured.comparison, measured.target, names, pictures).encode()))
        self.progress(Progress(message="compared", done=1))
        for destination, data in files:
            destination.write(data)
        return measured.comparison

    def _stills(self, ref: Source, dist: Source, worst: int) -> _Measured:
        with _naming(ref):
            source = still_copy(ref)
            source = resize(source, *self.size) if self.size else source
        with _naming(dist):
            copy = still_copy(dist)
        copy = resize(copy, source.width, source.height) if self.scale else copy
        reference = SingleUseReference(source, target=self.target, progress=self.progress)
        comparison = reference.compare(copy, worst=worst or None, progress=self.progress)
        if may_be_animation(source) and may_be_animation(copy):
            hint = f"these are the first frames; {option_text('align')} compares all frames of two animations"
            comparison = replace(comparison, warnings=(*comparison.warnings, hint))

        def heatmap() -> bytes:
            from perceptual_rc.report.heatmap import draw_heatmap

            return draw_heatmap(source, comparison, reference.detection_map(copy), self.target)

        return _Measured(comparison, self.target, lambda moment: (source, copy), heatmap)

    def _animations(self, ref: Source, dist: Source, worst: int) -> _Measured:
        source, copy, target = _animation(ref), _animation(dist), VideoTarget.of(self.target)
        if source is None or copy is None:
            raise UsageError(f"{option_text('align')} pairs the frames of videos or animations, and these are stills")
        pair = AnimationPair(source, copy, self.scale, target, self.progress)
        comparison = pair.comparison(worst)

        def heatmap() -> bytes:
            from perceptual_rc.report.timeline import draw_timeline
            from perceptual_rc.video.worst_moments import WorstFrame

            (moment,) = pair.worst_moments(1)
            before, after = (flatten(picture).pixels for picture in pair.pictures(moment))
            worst_frame = WorstFrame(moment.time or 0, before, after, pair.scores.worst_window_patches)
            return draw_timeline(comparison, worst_frame, target)

        return _Measured(comparison, target, pair.pictures, heatmap)

    def _videos(self, ref: StrPath, dist: Source, worst: int) -> _Measured:
        with _naming(ref):
            metric = video_metric(ref, self.target, stage(self.progress, 0, READING_SHARE))
        # A planned size that is no smaller is the source's own, with any padding.
        if self.size and math.prod(self.size) < math.prod(metric.clip.source.video_format.size):
            metric = replace(metric, size=self.size)
        with _naming(dist):
            copy = video_copy(dist, stage(self.progress, READING_SHARE, 2 * READING_SHARE))
        progress = stage(self.progress, 2 * READING_SHARE, 1)
        comparison, moments = metric.compare(copy, self.scale, progress, self.align, worst)

        def pictures(moment: Moment) -> tuple[Picture, Picture]:
            before, after = moments.pictures(moment)
            return Picture(before), Picture(after)

        def heatmap() -> bytes:
            from perceptual_rc.report.timeline import draw_timeline

            return draw_timeline(comparison, moments.worst_frame(), metric.target)

        return _Measured(comparison, metric.target, pictures, heatmap)


def _animation(source: Source) -> Animation | None:
    with _naming(source):
        stored = None if is_video(source) else read_bytes(source)
        return animation_of(source, stored, still_copy(source if stored is None else stored))


def _naming(source: Source) -> contextlib.AbstractContextManager[None]:
    return naming(path) if (path := path_text(source)) else contextlib.nullcontext()
