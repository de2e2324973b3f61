"""The smallest file that passes, over every format that the user allows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.droppable import LOSSES, require_allowed
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.dither import dithered
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.formats.codec import EFFORTS
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.preanalysis import PreAnalysis, preanalyse
from perceptual_rc.image.quality_search import Candidate, QualitySearch, Timer
from perceptual_rc.options import Effort, EncodeOptions, RunOptions
from perceptual_rc.search import StopReason

_FURTHER_PICTURES = {
    "tiff": "other pages",
    "jpeg": "other views",
    "heic": "other pictures or views",
    "avif": "other frames or pictures",
}
_USUAL_ENCODES = 3
_DITHERED_SHARE = 0.5  # of the limit: patches that read more than this in the nearest miss get dither

Analysed = dict[bool, tuple[ImageMetric, PreAnalysis]]  # by whether the picture is flattened


@dataclass(frozen=True)
class Choice:
    """The best candidate, which may be a miss."""

    search: QualitySearch
    candidate: Candidate
    stop_reason: StopReason
    probes: int


def open_searches(
    picture: Picture,
    codecs: Sequence[Codec],
    options: EncodeOptions,
    run: RunOptions,
    stored: bytes | None = None,
    analysed: Analysed | None = None,
) -> list[QualitySearch]:
    """One for each format that can hold the picture. If none can, the first one's refusal is raised.

    `stored` is a file of these very pixels, if there is one. Calls for one picture and screen may share `analysed`.
    """
    analysed = {} if analysed is None else analysed
    opened, refusals, target = [], [], options.target
    for codec in codecs:
        flattens = picture.alpha is not None and not codec.holds_alpha
        try:
            shown = flatten(picture) if flattens else picture
            prepared = codec.prepare(shown)
            losses = [*picture.extras - prepared.extras, *["alpha"] * flattens]
            words = LOSSES | {"animation": _FURTHER_PICTURES.get(picture.format or "", LOSSES["animation"])}
            require_allowed(losses, options.allow_loss, codec.format, words=words)
        except SkippedError as refusal:
            refusals.append(refusal)
            continue
        if flattens not in analysed:
            metric = ImageMetric(shown, target._conditions, run.jobs)
            analysed[flattens] = metric, preanalyse(metric)
        metric, preanalysis = analysed[flattens]
        round_trips = run.deadline.seconds_left / len(codecs) / preanalysis.seconds
        speed, cost = _effort_within(round_trips, codec, options.effort)
        given = {**speed, **dict(options.encoder_option)}
        if not options.uniform:
            given = {**codec.tuned_options(preanalysis.fine_colour_jnd / target.limit_jnd), **given}
            is_turned_alike = prepared.passthrough.orientation == picture.passthrough.orientation
            codec = codec.adapted(prepared, metric, stored if is_turned_alike else None, given)
        timer = Timer(run.deadline, cost * preanalysis.seconds)
        opened.append(QualitySearch(metric, preanalysis, codec, prepared, given, run.progress, timer))
    if not opened:
        raise refusals[0]
    return opened


def choose(searches: Sequence[QualitySearch], options: EncodeOptions, size_budget: float) -> Choice:
    """A file of `size_budget` bytes or more is of no use, and nor is one larger than a pass in hand."""
    results, target = list[tuple[QualitySearch, Candidate, StopReason]](), options.target
    for search in searches:
        have_pass = any(stop_reason == "found" for *_, stop_reason in results)
        if results and not search.timer.allows_another(have_pass):
            continue
        candidate, stop_reason = search.best(target, options.exact, options.effort, size_budget)
        results.append((search, candidate, stop_reason))
        if stop_reason in ("plateau", "exhausted") and (again := _with_dither(search, candidate, options)):
            candidate, stop_reason = again.best(target, options.exact, options.effort, size_budget)
            results.append((again, candidate, stop_reason))
        if stop_reason == "found":
            size_budget = min(size_budget, len(candidate.data))
    best = min(results, key=lambda result: result[1].rank(target, result[2]))
    return Choice(*best, probes=sum(len(search.made) for search, *_ in results))


def _effort_within(round_trips: float, codec: Codec, effort: Effort) -> tuple[Mapping[str, Any], float]:
    """The effort that was asked for, or the slowest below it whose search should fit the time."""
    steps = [codec.efforts[name] for name in EFFORTS[: EFFORTS.index(effort) + 1] if name in codec.efforts] or [({}, 0)]
    return next((step for step in reversed(steps) if _USUAL_ENCODES * step[1] <= round_trips), steps[0])


def _with_dither(search: QualitySearch, nearest: Candidate, options: EncodeOptions) -> QualitySearch | None:
    """A second search, for a format of 8 bits whose own rounding may be what no setting can mend."""
    target = options.target
    if options.uniform or target._version == 1 or not search.codec.dithers:
        return None
    noisy = dithered(search.metric.picture, nearest.distance.patches > _DITHERED_SHARE * target.limit_jnd)
    distance = search.metric.distance(noisy)
    is_unseen = limit_ratio(target, distance.jnd, distance.worst_patch_jnd) <= 1
    return search.of_dithered(search.codec.prepare(noisy)) if is_unseen and search.timer.allows_another(False) else None
