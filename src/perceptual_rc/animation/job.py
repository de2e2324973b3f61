"""One animation, from its source to the bytes that are delivered."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from perceptual_rc.animation.formats import ANIMATION_CODECS
from perceptual_rc.animation.formats.codec import AnimationCodec
from perceptual_rc.animation.frames import Animation
from perceptual_rc.animation.metric import AnimationMetric
from perceptual_rc.animation.quality_search import AnimationSearch, Candidate, smallest_pass
from perceptual_rc.animation.read import animation_of
from perceptual_rc.animation.result import encoded_result
from perceptual_rc.audience import Target
from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.deadline import stop_if_cancelled
from perceptual_rc.base.droppable import require_allowed
from perceptual_rc.base.errors import SkippedError, option_text
from perceptual_rc.base.files import Destination
from perceptual_rc.base.results import Result
from perceptual_rc.image import format_names
from perceptual_rc.image.job import ImageJob
from perceptual_rc.image.read import Source
from perceptual_rc.image.resize import fit_inside
from perceptual_rc.image.strip import stripped
from perceptual_rc.options import EncodeOptions, RunOptions, with_only_limit
from perceptual_rc.search import OverBudget, StopReason, at_strictest_limit_that_fits


def job_for_picture(
    source: Source | Animation, destination: Destination | None, options: EncodeOptions, run: RunOptions
) -> "ImageJob | AnimationJob":
    """An animation that may be lost is its first frame. One that may not needs a format to be named."""
    still = ImageJob(source.poster if isinstance(source, Animation) else source, destination, options, run)
    if "animation" in options.allow_loss or not (
        animation := animation_of(source, still.stored, still.original, run.progress)
    ):
        return still
    output = destination.path if destination and destination.is_named else None
    named = format_names.named_codecs(animation.poster.format if options.keeps_names else options.format, output)
    codecs = [codec for each in named for codec in ANIMATION_CODECS.values() if codec.still is each]
    if not codecs:
        keeps = f"{option_text('format', 'webp')} keeps it, as do avif, gif, png and same"
        accepts = f"{option_text('allow_loss', 'animation')} accepts that"
        holder = named[0].format if named else "a still"
        raise SkippedError(f"{holder} would lose its animation; {accepts}, and {keeps}", "animation")
    return AnimationJob(animation, codecs, still, destination, options, run)


def as_wanted(animation: Animation, options: EncodeOptions) -> Animation:
    """Resized and stripped."""
    resized = partial(fit_inside, width=options.width, height=options.height, cover=options.cover)
    if resized(animation.poster) is not animation.poster:
        animation = animation.filtered(resized)
    return replace(animation, poster=stripped(animation.poster, options.strip))


class AnimationJob:
    """See `pipeline.policy.Job`. Keeping the source is the work of `still`, the job of its first frame."""

    is_unwritable = False

    def __init__(
        self,
        animation: Animation,
        codecs: list[AnimationCodec],
        still: ImageJob,
        destination: Destination | None,
        options: EncodeOptions,
        run: RunOptions,
    ) -> None:
        self._animation, self._codecs, self._still = animation, codecs, still
        self._destination, self._options, self._run = destination, options, run
        self._target, self._searches = VideoTarget.of(options.target), list[AnimationSearch]()
        self.kept_bytes, self.is_conversion = still.kept_bytes, still.is_conversion
        self.is_already_encoded = still.is_already_encoded

    @contextlib.contextmanager
    def encode(self, size_budget: float) -> Iterator[Result]:
        candidate, stop_reason = self._best(self._target, self._options.exact, size_budget)
        if stop_reason == "found" and len(candidate.data) > (self._options.max_size or math.inf):
            candidate, stop_reason = self._best(self._target, True, size_budget)  # a step or two may do
        if stop_reason == "over-budget":
            raise OverBudget
        yield from self._delivery(candidate, stop_reason)

    @contextlib.contextmanager
    def encode_within(self, max_bytes: int) -> Iterator[Result]:
        def attempt(limit_jnd: float) -> tuple[Candidate, StopReason]:
            return self._best(with_only_limit(self._target, max_jnd=limit_jnd, confidence=None), True, math.inf)

        def share_of(found: tuple[Candidate, StopReason]) -> float:
            return len(found[0].data) / max_bytes

        limit_jnd = self._target.limit_jnd
        yield from self._delivery(*at_strictest_limit_that_fits(attempt, share_of, limit_jnd, 2 * limit_jnd, 0.99))

    def keep(self, reason: str, reason_code: str) -> Result:
        return replace(self._still.keep(reason, reason_code), probes=self._probes)

    @property
    def _probes(self) -> int:
        return sum(len(search.made) for search in self._searches)

    def _best(self, target: Target, exact: bool, size_budget: float) -> tuple[Candidate, StopReason]:
        self._searches = self._searches or self._opened_searches()
        found: list[tuple[Candidate, StopReason]] = []
        for search in self._searches:
            if found and self._run.deadline.seconds_left <= 0:
                break
            found.append(search.best(target, exact, size_budget))
            size_budget = min([size_budget, *(len(each.data) for each, reason in found if reason == "found")])
        if self._options.reversible:
            found = [(each, reason) for each, reason in found if each.is_exact]
            if not found:
                raise SkippedError(f"{self._searches[0].codec.format} can't hold its exact pixels", "irreversible")
        return smallest_pass(found, target)

    def _opened_searches(self) -> list[AnimationSearch]:
        """One for each format that can hold the animation. If none can, the first one's refusal is raised."""
        wanted, options = as_wanted(self._animation, self._options), self._options
        require_allowed(wanted.poster.extras, options.allow_loss, "an animation")
        if options.reversible and wanted.losses:
            raise SkippedError(f"it could not be restored: {wanted.losses[0]}", "irreversible")
        metric, opened, refusals = AnimationMetric(wanted, self._target._conditions), [], []
        for codec in self._codecs:
            try:
                opened.append(AnimationSearch(metric, codec, options, self._run))
            except SkippedError as refusal:
                refusals.append(refusal)
        if not opened:
            raise refusals[0]
        return opened

    def _delivery(self, candidate: Candidate, stop_reason: StopReason) -> Iterator[Result]:
        result = encoded_result(candidate, stop_reason, self._target, self._run.deadline)
        result = replace(result, bytes_in=len(self._still.stored or b"") or None, probes=self._probes)
        extensions, destination = candidate.search.codec.still.extensions, self._destination
        destination = destination and format_names.named_for(destination, extensions, self._options.format)
        yield replace(result, output=str(destination.path) if destination else None)
        stop_if_cancelled(self._run.cancel)
        if destination and not self._run.dry_run:
            destination.write(result.data)
