"""Measure a whole copy of a video against its source."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import score_of
from perceptual_rc.base.errors import InputError, option_text
from perceptual_rc.base.progress import Listener, Meter, ignore, stage
from perceptual_rc.base.results import Comparison, Window
from perceptual_rc.video.align.pairing import Pairing
from perceptual_rc.video.calibration_warnings import calibration_warnings
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.shots import shots
from perceptual_rc.video.frame_pairs import FramePairs
from perceptual_rc.video.ratecontrol.probe import Planes, score_shots
from perceptual_rc.video.worst_moments import WorstMoments
from perceptual_rc.vision.motion import ShotScores

_ALIGN_HINT = f"{option_text('align')} pairs them by time and content"
_LONGEST_BRIDGED_SECONDS = 0.2  # of unmatched frames, through which the frame before them counts as shown
_CHECKED_FRAMES = 60  # on each side of the worst window, for a copy that is out of step


@dataclass(frozen=True)
class VideoMetric:
    clip: Clip
    target: Target
    threads: int
    size: tuple[int, int] | None = None  # upright, if the source is to be judged as resized

    def compare(
        self, copy: Clip, scale: bool, progress: Listener = ignore, align: bool = False, worst: int = 0
    ) -> tuple[Comparison, WorstMoments]:
        """Without `align`, frames pair by their order, whatever their times."""
        if not align and len(copy) != len(self.clip):
            message = f"the frame counts differ: {len(self.clip)} and {len(copy)}; {_ALIGN_HINT}"
            raise InputError(message, "frame-count-mismatch")
        frames = FramePairs.of(self.clip.source, copy.source, self.size, scale, self.threads)
        if align:
            pairing = frames.aligned(self.clip, copy, stage(progress, 0, 0.25))
        else:
            pairing = Pairing.by_order(self.clip, copy)
        comparison, moments = self._measure(frames, pairing, stage(progress, 0.25 * align, 0.95))
        if align:
            unmatched = pairing.unmatched()
            count = sum(run.frames for run in unmatched)
            comparison = replace(
                comparison, offset_frames=pairing.offset_frames, unmatched_frames=count, unmatched=unmatched
            )
            notes = _alignment_notes(pairing)
        else:
            notes = _time_notes(pairing) or _step_notes(frames, pairing, comparison, stage(progress, 0.95, 0.97))
        listed = moments.listed(worst, stage(progress, 0.97, 1))
        return replace(comparison, warnings=(*comparison.warnings, *notes), worst=listed), moments

    def _measure(self, frames: FramePairs, pairing: Pairing, progress: Listener) -> tuple[Comparison, WorstMoments]:
        source, reference, parts = self.clip.source, frames.source.video_format, _paired_shots(pairing)
        ppd = self.target.viewing.video_ppd(*source.shown_size(reference))
        meter, done = Meter(progress, len(pairing)), 0

        def report() -> None:
            meter.report("comparing", done)

        def pairs() -> Iterator[tuple[Planes, Planes]]:
            nonlocal done
            for ref, dist in frames.frames(pairing, report):
                yield frames.source.planes(ref), frames.copy.planes(dist)
                done += 1

        codings = reference.coding(), frames.copy.video_format.coding()
        scores = score_shots(parts, pairs(), codings, ppd, self.target._conditions)
        worst_shot, patches = max(scores, key=lambda score: score.jnd), np.max([s.patches for s in scores], axis=0)
        width, height = source.upright(*reference.size)
        comparison = Comparison(
            **vars(score_of(self.target, worst_shot.jnd, float(patches.max()), ppd)),
            width=int(width),
            height=int(height),
            warnings=(*calibration_warnings(self.target, ppd, source, pairing.copy.source), *frames.notes),
            frames=len(pairing),
            timeline=tuple(window for pair in zip(parts, scores, strict=True) for window in _windows(*pair)),
            patches=patches,
        )
        worst_patches = [window.worst_patch for score in scores for window in score.windows]
        moments = WorstMoments(frames, pairing, comparison.timeline, worst_patches, worst_shot.worst_window_patches)
        return comparison, moments


def _paired_shots(pairing: Pairing) -> list[Clip]:
    """The times of the source's frames that have a pair, by shot. These clips can't be decoded."""
    clip, places = pairing.source, pairing.source_frames
    gaps_seconds = clip.times[places[1:]] - clip.times[places[:-1] + 1]
    bounds = [0, *np.flatnonzero(gaps_seconds > _LONGEST_BRIDGED_SECONDS) + 1, len(places)]
    parts = []
    for start, stop in itertools.pairwise(bounds):
        run = places[start:stop]
        records = clip.records[run]
        records["ticks"][:-1] = np.diff(records["pts"])
        records["change"][1:] = np.maximum.reduceat(clip.records["change"][: run[-1] + 1], run[:-1] + 1)
        parts += shots(Clip(clip.source, 0, records, ()))
    return parts


def _windows(shot: Clip, score: ShotScores) -> Iterator[Window]:
    start = float(shot.times[0])
    for began, ended, jnd, worst_patch_jnd, _ in score.windows:
        yield Window(start_time=start + began, end_time=start + ended, jnd=jnd, worst_patch_jnd=worst_patch_jnd)


def _time_notes(pairing: Pairing) -> list[str]:
    source, copy, drift = pairing.source, pairing.copy, pairing.drift_seconds
    if drift <= np.median(source.seconds) / 2:
        return []
    lengths = f"the source lasts {source.seconds.sum():.2f} s and the copy {copy.seconds.sum():.2f} s"
    order = f"frames were paired by their order, and {_ALIGN_HINT}"
    return [f"the frames' times differ by up to {drift:.2f} s, and {lengths}; {order}"]


def _step_notes(frames: FramePairs, pairing: Pairing, comparison: Comparison, progress: Listener) -> list[str]:
    """Frames that are out of step read as damage, so a short part around the worst window is aligned on trial."""
    if comparison.target_met:
        return []
    source, copy = pairing.source, pairing.copy
    time = max(comparison.timeline, key=lambda window: window.jnd).start_time
    middle = int(np.searchsorted(source.times, time))
    start, stop = max(0, middle - _CHECKED_FRAMES), min(len(source), middle + _CHECKED_FRAMES)
    source_part, copy_part = (clip.between(clip.start + start, clip.start + stop) for clip in (source, copy))
    try:
        found = frames.aligned(source_part, copy_part, progress)
    except InputError as error:
        if error.reason_code != "unrelated":
            raise
        return [f"near {time:.2f} s the frames show different pictures; if one video starts later, {_ALIGN_HINT}"]
    if len(found) == stop - start:
        return []
    slip = int(np.abs(found.source_frames - found.copy_frames).max())
    fault = f"out of step by {slip}" if slip else "dropped or repeated"
    return [f"near {time:.2f} s the frames seem to be {fault}, which reads as damage; {_ALIGN_HINT}"]


def _alignment_notes(pairing: Pairing) -> list[str]:
    source, copy, notes = pairing.source, pairing.copy, []
    clips = {"source": source, "copy": copy}
    counts = [f"{len(c) - len(pairing)} of the {name}'s {len(c)}" for name, c in clips.items() if len(c) > len(pairing)]
    if counts:
        notes.append(f"frames without a match were not measured: {', and '.join(counts)}")
    if pairing.drift_seconds > 1.5 * max(np.median(source.seconds), np.median(copy.seconds)):
        notes.append(f"the copy's timing drifts from the source's by up to {pairing.drift_seconds:.2f} s")
    return notes
