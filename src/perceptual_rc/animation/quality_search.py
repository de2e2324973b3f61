"""One animation through one codec: search each of its grids for the cheapest setting that passes."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from perceptual_rc.animation.colours import Colours
from perceptual_rc.animation.formats.codec import LOSSLESS, AnimationCodec, Grid
from perceptual_rc.animation.frames import Animation, Frame, Frames, ticks_of
from perceptual_rc.animation.metric import AnimationMetric
from perceptual_rc.animation.read import read_animation
from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.errors import InputError, OutputError, SkippedError
from perceptual_rc.base.progress import Progress
from perceptual_rc.image.formats import Step, encoder_errors, resolve_options
from perceptual_rc.image.read import read_picture
from perceptual_rc.options import EncodeOptions, RunOptions
from perceptual_rc.search import Reading, StopReason, search
from perceptual_rc.vision.analysis import Distance

_SHORTEST_WRONG_SECONDS = 0.001  # for a format that holds times as fractions


@dataclass(frozen=True, eq=False)
class Candidate:
    """Fewer colours are measured before they are packed, so only what may be delivered has `data`."""

    search: "AnimationSearch"
    grid: Grid
    step: Step
    distance: Distance
    data: bytes = b""
    parts: frozenset[str] = frozenset()  # that reading it back found
    is_exact: bool = False

    def limit_ratio(self, target: Target) -> float:
        return limit_ratio(target, self.distance.jnd, self.distance.worst_patch_jnd)


class _OutOfTime(Exception):
    pass


class AnimationSearch:
    """No setting is tried twice."""

    def __init__(self, metric: AnimationMetric, codec: AnimationCodec, options: EncodeOptions, run: RunOptions) -> None:
        self.metric, self.codec, self._run = metric, codec, run
        if options.reversible and not codec.has_lossless_mode:
            raise SkippedError(f"an animated {codec.format} can't hold its exact pixels", "irreversible")
        self.prepared = codec.prepare(metric.animation)
        still, given = codec.still, dict(options.encoder_option)
        speed = still.efforts[options.effort][0] if still.efforts else {}
        self._options = resolve_options(still, {**({} if options.uniform else codec.tuned_options), **speed, **given})
        self._given, self._is_reversible = {key: self._options[key] for key in given}, options.reversible
        self.made: list[Candidate] = []

    def options_of(self, step: Step) -> dict[str, Any]:
        return {**self._options, **step.options}

    def best(self, target: Target, exact: bool, size_budget: float) -> tuple[Candidate, StopReason]:
        """The smallest file that passes, or else the nearest miss and why the search ended."""
        found: list[tuple[Candidate, StopReason]] = []
        try:
            for grid in [LOSSLESS] if self._is_reversible else self.codec.grids(self._colours, self._given):
                if not grid.is_fallback or all(reason in ("plateau", "exhausted") for _, reason in found):
                    found.append(self._cheapest(grid, target, exact, size_budget))
                    size_budget = min([size_budget, *(len(each.data) for each, reason in found if reason == "found")])
        except _OutOfTime:
            nearest = min(self.made, key=lambda each: (max(1, each.limit_ratio(target)), len(each.data) or math.inf))
            nearest = self._finished(nearest)
            found.append((nearest, "found" if nearest.limit_ratio(target) <= 1 else "out-of-time"))
        candidate, stop_reason = smallest_pass(found, target)
        return self._finished(candidate), stop_reason

    def _cheapest(self, grid: Grid, target: Target, exact: bool, size_budget: float) -> tuple[Candidate, StopReason]:
        def probe(index: int) -> Reading:
            candidate = self._attempt(grid, grid.steps[index])
            return Reading(candidate.limit_ratio(target), 0 if grid.reduces_colours else len(candidate.data))

        expected = [log_jnd - math.log(target.limit_jnd) for log_jnd in grid.log_jnds]
        found = search(expected, probe, exact=exact, size_budget=size_budget)
        candidate = self._attempt(grid, grid.steps[found.step])
        if found.stop_reason != "found":
            return candidate, found.stop_reason
        candidate = self._finished(candidate)
        return candidate, "found" if candidate.limit_ratio(target) <= 1 else "exhausted"

    def _attempt(self, grid: Grid, step: Step) -> Candidate:
        """The first is made whatever the deadline."""
        if known := next(
            (each for each in self.made if (each.grid.setting_name, each.step) == (grid.setting_name, step)), None
        ):
            return known
        if self.made and self._run.deadline.seconds_left <= 0:
            raise _OutOfTime
        report = partial(self._report, f"trying {self.codec.format} at {grid.setting_name} {step.setting:g}")
        if grid.reduces_colours and not step.lossless:
            reduced = replace(self.prepared, frames=self._reduced(grid, step))
            self.made.append(Candidate(self, grid, step, self.metric.distance(reduced, report)))
        else:
            self.made.append(self._encoded(grid, step))
        return self.made[-1]

    def _finished(self, candidate: Candidate) -> Candidate:
        if not candidate.data:
            place = self.made.index(candidate)
            candidate = self.made[place] = self._encoded(candidate.grid, candidate.step)
        return candidate

    def _encoded(self, grid: Grid, step: Step) -> Candidate:
        """It is the file that is measured, as it is read back."""
        frames = self._reduced(grid, step) if grid.reduces_colours and not step.lossless else self.prepared.frames
        report = partial(self._report, f"encoding {self.codec.format} at {grid.setting_name} {step.setting:g}")
        with encoder_errors(self.codec.format):
            quality = None if grid.reduces_colours else step.setting
            data = self.codec.encode(self.prepared, _Reporting(frames, report), quality, self.options_of(step))
        copy = self._read_back(data)
        is_exact = copy.frames.has_pixels_of(self.metric.animation.frames)
        return Candidate(self, grid, step, self.metric.distance(copy, report), data, copy.poster.parts, is_exact)

    def _read_back(self, data: bytes) -> Animation:
        try:
            copy = read_animation(data, read_picture(data))
        except InputError as error:
            raise OutputError(f"the written file can't be read back: {error}", "verification-failed") from error
        wanted = self.prepared
        if not copy or copy.plays != wanted.plays or not self._has_times(copy.frames.seconds, wanted.frames.seconds):
            raise OutputError("the written file lacks the source's times or its loop count", "verification-failed")
        return copy

    def _has_times(self, written: Sequence[Fraction], wanted: Sequence[Fraction]) -> bool:
        if ticks_a_second := self.codec.ticks_a_second:
            return ticks_of(written, ticks_a_second) == ticks_of(wanted, ticks_a_second)
        errors = (abs(first - second) for first, second in zip(written, wanted, strict=False))
        return len(written) == len(wanted) and max(errors) < _SHORTEST_WRONG_SECONDS

    def _reduced(self, grid: Grid, step: Step) -> Frames:
        frames = _Reporting(self.prepared.frames, partial(self._report, "reducing colours"))
        return Frames(self._colours.reduced(frames, **{grid.setting_name: step.setting, **step.options}))

    @cached_property
    def _colours(self) -> Colours:
        return Colours(_Reporting(self.prepared.frames, partial(self._report, "counting colours")))

    def _report(self, message: str) -> None:
        self._run.progress(Progress(message=message))


@dataclass(frozen=True)
class _Reporting:
    """Frames that tell of each one that is taken, which is also when a caller's `cancel` is seen."""

    frames: Frames
    report: Callable[[], None]

    def __iter__(self) -> Iterator[Frame]:
        for frame in self.frames:
            self.report()
            yield frame


def smallest_pass(found: Iterable[tuple[Candidate, StopReason]], target: Target) -> tuple[Candidate, StopReason]:
    """Or else a search that ran out of bytes, or else the nearest miss."""

    def rank(pair: tuple[Candidate, StopReason]) -> tuple[bool, bool, float, int]:
        candidate, reason = pair
        return reason != "found", reason != "over-budget", max(1, candidate.limit_ratio(target)), len(candidate.data)

    return min(found, key=rank)
