"""One picture through one codec: encode, decode, measure, and search for the cheapest setting that passes."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.deadline import Deadline
from perceptual_rc.base.progress import Listener, Progress
from perceptual_rc.image.formats import Codec, Step, resolve_options
from perceptual_rc.image.formats.paletted import Paletted
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.mosaic import corrected_by_mosaics, fidelity_of, spread_mosaic
from perceptual_rc.image.palette import MOST_COLOURS
from perceptual_rc.image.palette_search import PaletteSearch
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.preanalysis import PreAnalysis
from perceptual_rc.image.prior import expected_log_jnd, is_subsampling_cheaper, typical_log_jnd
from perceptual_rc.image.proxy import is_large, proxy_for
from perceptual_rc.options import Effort
from perceptual_rc.search import Reading, StopReason, corrected_by_probes, corrected_by_proxy, search
from perceptual_rc.vision.analysis import Distance

# After a proxy search, the first encode aims under the limit by about its error, and stands unless it lands far short.
_AFTER_PROXY = {"aim": 0.91, "near_enough": 0.75}
_NEAR_ENOUGH_AFTER_MOSAICS = 0.85
_AFTER_GUESS = {"aim": 0.93, "near_enough": 0.78}
_HURRIED = {"aim": 0.65, "near_enough": 0.6}  # where there may be time for one encode only, it had better pass
_DITHER_LOG_RATIO_A_STEP = 0.2
_MOSAIC_LOSSLESS_EXCESS = 3  # a mosaic can't draw on what repeats far away, so its bytes a pixel may be this much more
_SHARE_OF_REPACKED = 0.97  # a JPEG is not made worse to save less than this

Curves = dict[str | None, list[float]]  # by subsampling: the log of each lossy step's ratio to the limit


@dataclass(frozen=True, eq=False)
class Candidate:
    """A finished file, and what was measured on its decoded pixels."""

    step: Step
    options: dict[str, Any]
    data: bytes
    distance: Distance
    parts: frozenset[str]  # that reading it back found
    is_repacked: bool

    def limit_ratio(self, target: Target) -> float:
        return limit_ratio(target, self.distance.jnd, self.distance.worst_patch_jnd)

    def rank(self, target: Target, stop_reason: StopReason) -> tuple[bool, bool, float, float, bool]:
        """Passes sort first and by size, then searches that ran out of bytes, then misses by how far they miss."""
        size = len(self.data) * (_SHARE_OF_REPACKED if self.is_repacked else 1)
        miss = max(1, self.limit_ratio(target))
        return stop_reason != "found", stop_reason != "over-budget", miss, size, not self.step.lossless


@dataclass
class Timer:
    """An encode can't be stopped, so the deadline is held between them."""

    deadline: Deadline
    encode_seconds: float  # a guess, until one has been timed

    def allows_another(self, have_pass: bool) -> bool:
        return self.deadline.seconds_left > (self.encode_seconds if have_pass else 0)

    @property
    def is_short(self) -> bool:
        return self.deadline.seconds_left < 2 * self.encode_seconds


class _OutOfTime(Exception):
    pass


class QualitySearch:
    """No setting is encoded twice. `made` holds every candidate so far."""

    def __init__(
        self,
        metric: ImageMetric,
        preanalysis: PreAnalysis,
        codec: Codec,
        prepared: Picture,
        given: Mapping[str, Any],
        progress: Listener,
        timer: Timer,
    ) -> None:
        self.timer = timer
        self.metric = metric
        self.codec = codec
        self.picture = prepared
        self.made: list[Candidate] = []
        self.is_dithered = False
        self.guesses: Curves = {}  # which the caller may have from the same picture at another size
        self.findings: Curves = {}  # the expected curve, as the probes correct it
        self._preanalysis, self._given = preanalysis, given
        self._options = resolve_options(codec, given)
        self._chooses_subsampling = "subsampling" in codec.options and "subsampling" not in given
        self._progress = progress

    def of_dithered(self, prepared: Picture) -> "QualitySearch":
        """The same search, on the picture with dither. Halved chroma would average that away."""
        codec = self.codec.adapted(prepared, self.metric, None, {})
        given = {"subsampling": "4:4:4", **self._given} if self._chooses_subsampling else self._given
        quality_search = QualitySearch(
            self.metric, self._preanalysis, codec, prepared, given, self._progress, self.timer
        )
        quality_search.is_dithered = True
        return quality_search

    @cached_property
    def paletted(self) -> "QualitySearch | None":
        """The search for a palette in front of the lossless mode, if that may pay."""
        if not (self.codec.packs_palettes and _is_graphic(self.picture)):
            return None
        given = {key: value for key, value in self._given.items() if key in self.codec.options}
        codec = Paletted(self.codec)
        return QualitySearch(self.metric, self._preanalysis, codec, self.picture, given, self._progress, self.timer)

    def best(self, target: Target, exact: bool, effort: Effort, size_budget: float) -> tuple[Candidate, StopReason]:
        """The smallest candidate that passes, or else the nearest miss and why the search ended."""
        try:
            return self._best(target, exact, effort, size_budget)
        except _OutOfTime:
            nearest = min(self.made, key=lambda candidate: candidate.rank(target, "found"))
            return nearest, "found" if nearest.limit_ratio(target) <= 1 else "out-of-time"

    def _best(self, target: Target, exact: bool, effort: Effort, size_budget: float) -> tuple[Candidate, StopReason]:
        last, found = self.codec.grid[-1], list[tuple[Candidate, StopReason]]()

        def lossless() -> tuple[Candidate, StopReason]:
            candidate = self._attempt_in_time(
                target, last, self.codec.source_subsampling or self._options.get("subsampling")
            )
            return candidate, "found" if candidate.limit_ratio(target) <= 1 else "exhausted"

        if self.codec.repacks:
            size_budget = min(size_budget, len(lossless()[0].data))
        if self.codec.is_indexed:
            found += self._palettes(target, exact)
        elif not all(step.lossless for step in self.codec.grid):
            for subsampling in self.subsamplings(target):
                have_pass = any(stop_reason == "found" for _, stop_reason in found)
                if exact or effort == "slow" or not found or (not have_pass and subsampling != "4:2:0"):
                    found.append(
                        self.cheapest(target, subsampling, exact, size_budget, may_stop_early=effort != "slow")
                    )
        all_missed = all(stop_reason in ("plateau", "exhausted") for _, stop_reason in found)
        may_be_smaller = _is_graphic(self.picture) and not any(_is_plain_palette(each) for each, _ in found)
        if last.lossless and (
            self.codec.repacks or all_missed or exact or (may_be_smaller and self._lossless_may_win(target, found))
        ):
            found.append(lossless())
        return min(found, key=lambda pair: pair[0].rank(target, pair[1]))

    def _lossless_may_win(self, target: Target, found: list[tuple[Candidate, StopReason]]) -> bool:
        """It is slow, so a large picture's size is first estimated."""
        if not self._is_forecast_by_mosaics(target):
            return True
        mosaic, step = spread_mosaic(self.picture), self.codec.grid[-1]
        size_bytes = len(self._file(mosaic, step, self._options_for(step, None), "estimating"))
        whole_bytes = size_bytes * self.picture.pixels.size / mosaic.pixels.size
        return whole_bytes < _MOSAIC_LOSSLESS_EXCESS * min(len(candidate.data) for candidate, _ in found)

    def _palettes(self, target: Target, exact: bool) -> list[tuple[Candidate, StopReason]]:
        found = self._palette_search.passing(target, self._options, exact)
        if not found and not self.codec.grid[-1].lossless:
            found = [self._palette_search.nearest(target)]
        made = [self._attempt_in_time(target, each.step, None) for each in found]
        miss: StopReason = "exhausted" if self.timer.allows_another(True) else "out-of-time"
        return [(each, "found" if each.limit_ratio(target) <= 1 else miss) for each in made]

    @cached_property
    def _palette_search(self) -> PaletteSearch:
        def may_probe() -> bool:
            self._progress(Progress(message=f"trying a palette for {self.codec.format}"))
            return self.timer.allows_another(True)

        return PaletteSearch(self.picture, self.metric, self.codec.grid, may_probe)

    def subsamplings(self, target: Target) -> list[str | None]:
        """Those worth trying, the likeliest first. A JPEG source has no finer colour than its own."""
        if not self._chooses_subsampling or self.picture.is_grey:
            return [self._options.get("subsampling")]
        choices: list[str | None] = list(dict.fromkeys(["4:2:0", self.codec.source_subsampling or "4:4:4"]))
        is_cheaper = is_subsampling_cheaper(self.codec, self._preanalysis.traits, target.limit_jnd, target._version)
        return choices if is_cheaper else choices[::-1]

    def cheapest(
        self,
        target: Target,
        subsampling: str | None,
        exact: bool,
        size_budget: float = math.inf,
        may_stop_early: bool = False,
    ) -> tuple[Candidate, StopReason]:
        """Among the lossy steps."""
        steps = [step for step in self.codec.grid if not step.lossless]
        log_jnds = expected_log_jnd(self.codec, steps, subsampling, self._preanalysis.traits, target._version)
        expected, margins = (log_jnds - math.log(target.limit_jnd)).tolist(), {}
        stops_early = may_stop_early and not exact
        if self.is_dithered:  # the noise survives only at the very top of the grid
            expected = [_DITHER_LOG_RATIO_A_STEP * (len(steps) - 1.5 - index) for index in range(len(steps))]
        elif self.timer.is_short:
            margins = _HURRIED
        elif subsampling in self.guesses:
            expected, margins = self.guesses[subsampling], _AFTER_GUESS if stops_early else {}
        elif self._is_forecast_by_mosaics(target):

            def round_trip(mosaic: Picture, index: int) -> Picture:
                options = self._options_for(steps[index], subsampling)
                return self.codec.decode(self._file(mosaic, steps[index], options, "estimating"))

            typical = typical_log_jnd(self.codec, steps, subsampling, target._version)
            fidelity = fidelity_of(self.codec)
            expected = corrected_by_mosaics(
                expected, typical, round_trip, fidelity, self.picture, self.metric, self._preanalysis, target
            )
            margins = {"aim": fidelity.aim, "near_enough": _NEAR_ENOUGH_AFTER_MOSAICS} if stops_early else {}
        elif proxy := proxy_for(self.codec, self.metric, self.picture, self._preanalysis.distance):

            def probe_proxy(index: int) -> float:
                options = self._options_for(steps[index], subsampling) | dict(proxy.options)
                stand_in = self._measured(proxy.metric, proxy.picture, steps[index], options, "estimating")
                return stand_in.limit_ratio(target)

            expected = corrected_by_proxy([proxy.steepness * each for each in expected], probe_proxy)
            margins = _AFTER_PROXY if stops_early else {}

        ratios: dict[int, float] = {}

        def probe(index: int) -> Reading:
            candidate = self._attempt_in_time(target, steps[index], subsampling)
            ratios[index] = candidate.limit_ratio(target)
            return Reading(ratios[index], len(candidate.data))

        found = search(expected, probe, exact=exact, size_budget=size_budget, **margins)
        self.findings[subsampling] = corrected_by_probes(expected, ratios, found.step)
        return self.attempt(steps[found.step], subsampling), found.stop_reason

    def _is_forecast_by_mosaics(self, target: Target) -> bool:
        """Version 1 keeps to its released proxies, so that it still chooses the same settings."""
        return self.codec.proxy_by_mosaic and is_large(self.picture) and target._version > 1

    def attempt(self, step: Step, subsampling: str | None) -> Candidate:
        if known := self._known(step, subsampling):
            return known
        started, options = time.perf_counter(), self._options_for(step, subsampling)
        self.made.append(self._measured(self.metric, self.picture, step, options, "trying"))
        self.timer.encode_seconds = time.perf_counter() - started
        return self.made[-1]

    def encoded(self, step: Step) -> tuple[bytes, dict[str, Any]]:
        """A file that is not measured, and its options."""
        self._progress(Progress(message=f"encoding {self.codec.format}"))
        options = self._options_for(step, self.codec.source_subsampling)
        return bytes(self.codec.encode(self.picture, step.setting, options)), options

    def _attempt_in_time(self, target: Target, step: Step, subsampling: str | None) -> Candidate:
        """The first is always made."""
        have_pass = any(candidate.limit_ratio(target) <= 1 for candidate in self.made)
        if self.made and not self._known(step, subsampling) and not self.timer.allows_another(have_pass):
            raise _OutOfTime
        return self.attempt(step, subsampling)

    def _known(self, step: Step, subsampling: str | None) -> Candidate | None:
        options = self._options_for(step, subsampling)
        return next((each for each in self.made if each.step == step and each.options == options), None)

    def _options_for(self, step: Step, subsampling: str | None) -> dict[str, Any]:
        options = {**self._options, **({"subsampling": subsampling} if subsampling else {}), **step.options}
        return {
            key: value for key, value in options.items() if not (step.lossless and key in self.codec.tuned_only_options)
        }

    def _measured(
        self, metric: ImageMetric, picture: Picture, step: Step, options: dict[str, Any], verb: str
    ) -> Candidate:
        data = self._file(picture, step, options, verb)
        copy = self.codec.decode(data)
        return Candidate(step, options, data, metric.distance(copy), copy.parts, step.lossless and self.codec.repacks)

    def _file(self, picture: Picture, step: Step, options: dict[str, Any], verb: str) -> bytes:
        self._progress(Progress(message=f"{verb} {self.codec.format} at {self.codec.setting_name} {step.setting:g}"))
        return bytes(self.codec.encode(picture, step.setting, options))


def _is_plain_palette(candidate: Candidate) -> bool:
    """Its file is smaller than one of all the colours, which is slow to pack."""
    is_undithered = candidate.step.options.get("dither") is False
    return is_undithered and candidate.step.setting <= MOST_COLOURS and candidate.distance.jnd > 0


def _is_graphic(picture: Picture) -> bool:
    """Drawings and screenshots repeat pixels exactly, so their lossless file is often the smallest."""
    rows = picture.pixels[:: max(1, picture.height // 256)].reshape(-1, picture.pixels[0, 0].size)
    return len(rows) < 2 or bool((rows[1:] == rows[:-1]).all(axis=1).mean() > 0.7)
