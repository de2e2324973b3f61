"""The smallest file that passes, over every format that the user allows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.droppable import LOSSES, require_allowed
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.dither import dithered
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.formats.codec import EFFORTS
from perceptual_rc.image.gain_map_search import GainMapSearch, carries_gain_map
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
_ENCODES_WITH_MAP = 5  # the time, in encodes of the picture, of its search and its gain map's
_DITHERED_SHARE = 0.5  # of the limit: patches that read more than this in the nearest miss get dither
_SHARE_OF_REVERSIBLE = 0.9  # the way back to a JPEG is not given up to save less than this

_Outcome = tuple[QualitySearch, Candidate, StopReason]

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
            prepared = codec.prepare_reversible(shown) if options.reversible else codec.prepare(shown)
            carried = {"gain-map"} if carries_gain_map(codec, picture, prepared) else set()
            losses = [*picture.extras - prepared.extras - carried, *["alpha"] * flattens]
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
        if carried:
            map_search = GainMapSearch(metric, codec, prepared, speed, run.progress)
            prepared = map_search.attached(target, round_trips < _ENCODES_WITH_MAP * cost, options.reversible)
        if options.reversible or not options.uniform:
            given = {**codec.tuned_options(preanalysis.fine_colour_jnd / target.limit_jnd), **given}
            is_turned_alike = prepared.passthrough.orientation == picture.passthrough.orientation
            codec = codec.adapted(prepared, metric, stored if is_turned_alike else None, given)
        timer = Timer(run.deadline, cost * preanalysis.seconds)
        opened.append(QualitySearch(metric, preanalysis, codec, prepared, given, run.progress, timer))
    if not opened:
        raise refusals[0]
    with_gain_map = [each for each in opened if carries_gain_map(each.codec, picture, each.picture)]
    return with_gain_map or opened  # no format wins by losing it


def choose(searches: Sequence[QualitySearch], options: EncodeOptions, size_budget: float) -> Choice:
    """A file of `size_budget` bytes or more is of no use, and nor is one larger than a pass in hand."""
    results, target = list[_Outcome](), options.target
    worthwhile: dict[str, float] = {}  # by format, the size under which a lossy file displaces a reversible one
    for search in searches:
        have_pass = any(stop_reason == "found" for *_, stop_reason in results)
        if results and not search.timer.allows_another(have_pass):
            continue
        worthwhile_bytes = worthwhile.get(search.codec.format, math.inf)
        for each, candidate, stop_reason in _outcomes(search, options, min(size_budget, worthwhile_bytes)):
            size_bytes = len(candidate.data)
            results.append((each, candidate, "over-budget" if size_bytes >= worthwhile_bytes else stop_reason))
            if results[-1][2] == "found":
                size_budget = min(size_budget, size_bytes)
                if each.codec.restores_file and size_bytes <= (options.max_size or math.inf):
                    worthwhile[each.codec.format] = _SHARE_OF_REVERSIBLE * size_bytes
    best = min(results, key=lambda result: result[1].rank(target, result[2]))
    return Choice(*best, probes=sum(len(search.made) for search, *_ in results))


def _outcomes(search: QualitySearch, options: EncodeOptions, size_budget: float) -> Iterator[_Outcome]:
    """Of one format: from a palette, as it is, and dithered."""

    def best(each: QualitySearch) -> _Outcome:
        return each, *each.best(options.target, options.exact, options.effort, size_budget)

    may_alter = not options.uniform and options.target._version > 1  # version 1 does not see bands
    if may_alter and not search.timer.is_short and search.paletted:
        yield (outcome := best(search.paletted))
        if outcome[2] == "found":
            size_budget = min(size_budget, len(outcome[1].data))
            if not search.timer.allows_another(have_pass=True):
                return
    yield (outcome := best(search))
    if may_alter and outcome[2] in ("plateau", "exhausted") and (again := _with_dither(search, outcome[1], options)):
        yield best(again)


def _effort_within(round_trips: float, codec: Codec, effort: Effort) -> tuple[Mapping[str, Any], float]:
    """The effort that was asked for, or the slowest below it whose search should fit the time."""
    steps = [codec.efforts[name] for name in EFFORTS[: EFFORTS.index(effort) + 1] if name in codec.efforts] or [({}, 0)]
    return next((step for step in reversed(steps) if _USUAL_ENCODES * step[1] <= round_trips), steps[0])


def _with_dither(search: QualitySearch, nearest: Candidate, options: EncodeOptions) -> QualitySearch | None:
    """A second search, for a format of 8 bits whose own rounding may be what no setting can mend."""
    target = options.target
    if not search.codec.dithers:
        return None
    noisy = dithered(search.metric.picture, nearest.distance.patches > _DITHERED_SHARE * target.limit_jnd)
    distance = search.metric.distance(noisy)
    is_unseen = limit_ratio(target, distance.jnd, distance.worst_patch_jnd) <= 1
    prepared = replace(search.picture, pixels=search.codec.prepare(noisy).pixels)
    return search.of_dithered(prepared) if is_unseen and search.timer.allows_another(False) else None
