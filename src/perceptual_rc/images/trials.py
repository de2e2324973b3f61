"""One picture through one codec: encode, decode, measure, and search for the cheapest setting that passes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from perceptual_rc.audience import Target
from perceptual_rc.audience._verdict import load
from perceptual_rc.base.events import Listener, Progress
from perceptual_rc.images.codecs import Codec, Step, resolve_options
from perceptual_rc.images.judge import Judge
from perceptual_rc.images.picture import Picture
from perceptual_rc.images.prior import expected_log_jnd, is_subsampling_cheaper
from perceptual_rc.images.scout import Scouting
from perceptual_rc.search import Ending, Reading, search
from perceptual_rc.vision.analysis import Distance


@dataclass(frozen=True, eq=False)
class Candidate:
    """A finished file, and what was measured on its decoded pixels."""

    step: Step
    options: dict[str, Any]
    data: bytes
    distance: Distance

    def load(self, target: Target) -> float:
        return load(target, self.distance.jnd, self.distance.worst_patch_jnd)

    def rank(self, target: Target, ending: Ending) -> tuple[bool, bool, float, int]:
        """Passes sort first and by size, then searches that ran out of bytes, then misses by how far they miss."""
        return ending != "found", ending != "over-budget", max(1, self.load(target)), len(self.data)


class Trials:
    """No setting is encoded twice. `made` holds every candidate so far."""

    def __init__(
        self,
        judge: Judge,
        scouting: Scouting,
        codec: Codec,
        held: Picture,
        given: Mapping[str, Any],
        progress: Listener,
    ) -> None:
        self.judge = judge
        self.codec = codec
        self.picture = held
        self.made: list[Candidate] = []
        self._traits = scouting.traits
        self._options = resolve_options(codec, given)
        self._chooses_subsampling = "subsampling" in codec.options and "subsampling" not in given
        self._progress = progress

    def best(self, target: Target, exact: bool, size_budget: float) -> tuple[Candidate, Ending]:
        """The smallest candidate that passes, or else the nearest miss and why the search ended."""
        found: list[tuple[Candidate, Ending]] = []

        def have_pass() -> bool:
            return any(ending == "found" for _, ending in found)

        if not all(step.lossless for step in self.codec.grid):
            for subsampling in self.subsamplings(target):
                if exact or not found or (not have_pass() and subsampling == "4:4:4"):
                    found.append(self.cheapest(target, subsampling, exact, size_budget))
        last = self.codec.grid[-1]
        all_missed = all(ending in ("plateau", "exhausted") for _, ending in found)
        if last.lossless and (all_missed or exact or _is_graphic(self.picture)):
            candidate = self.attempt(last, self._options.get("subsampling"))
            found.append((candidate, "found" if candidate.load(target) <= 1 else "exhausted"))
        return min(found, key=lambda pair: pair[0].rank(target, pair[1]))

    def subsamplings(self, target: Target) -> list[str | None]:
        """Those worth trying, the likeliest first."""
        if not self._chooses_subsampling or self.picture.is_grey:
            return [self._options.get("subsampling")]
        cheaper = is_subsampling_cheaper(self.codec, self._traits, target.limit_jnd)
        return ["4:2:0", "4:4:4"] if cheaper else ["4:4:4", "4:2:0"]

    def cheapest(
        self, target: Target, subsampling: str | None, exact: bool, size_budget: float = math.inf
    ) -> tuple[Candidate, Ending]:
        """Among the lossy steps."""
        steps = [step for step in self.codec.grid if not step.lossless]
        expected = expected_log_jnd(self.codec, steps, subsampling, self._traits) - math.log(target.limit_jnd)

        def probe(index: int) -> Reading:
            candidate = self.attempt(steps[index], subsampling)
            return Reading(candidate.load(target), len(candidate.data))

        outcome = search(expected.tolist(), probe, exact=exact, size_budget=size_budget)
        return self.attempt(steps[outcome.step], subsampling), outcome.ending

    def attempt(self, step: Step, subsampling: str | None) -> Candidate:
        options = {**self._options, **({"subsampling": subsampling} if subsampling else {}), **step.options}
        for candidate in self.made:
            if candidate.step is step and candidate.options == options:
                return candidate
        self._progress(Progress(message=f"trying {self.codec.format} at {self.codec.setting_name} {step.setting:g}"))
        data = bytes(self.codec.encode(self.picture, step.setting, options))
        self.made.append(Candidate(step, options, data, self.judge.distance(self.codec.decode(data))))
        return self.made[-1]


def _is_graphic(picture: Picture) -> bool:
    """Drawings and screenshots repeat pixels exactly, so their lossless file is often the smallest."""
    rows = picture.pixels[:: max(1, picture.height // 256)].reshape(-1, picture.pixels[0, 0].size)
    return len(rows) < 2 or bool((rows[1:] == rows[:-1]).all(axis=1).mean() > 0.7)
