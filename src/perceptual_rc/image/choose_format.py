"""The smallest file that passes, over every format that the user allows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.deadline import NO_DEADLINE, Deadline
from perceptual_rc.base.effort import Effort
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.base.losses import LOSSES, require_allowed
from perceptual_rc.base.progress import Listener
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.dither import dithered
from perceptual_rc.image.effort import pace_for, tuned_options
from perceptual_rc.image.formats import Codec, is_built_in
from perceptual_rc.image.formats.jpeg.perceptual.encoder import PerceptualJpeg
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.preanalysis import PreAnalysis, preanalyse
from perceptual_rc.image.quality_search import Candidate, QualitySearch, Timer
from perceptual_rc.search import Ending

_FURTHER_PICTURES = {
    "tiff": "other pages",
    "jpeg": "other views",
    "heic": "other pictures or views",
    "avif": "other frames or pictures",
}
_DITHERED_SHARE = 0.5  # of the limit: patches that read more than this in the nearest miss get dither


@dataclass(frozen=True)
class Choice:
    """The best candidate, which may be a miss."""

    quality_search: QualitySearch
    candidate: Candidate
    ending: Ending
    probes: int


@dataclass(frozen=True, kw_only=True)
class Manner:
    """How a picture is to be encoded, in whatever format."""

    target: Target
    encoder_option: Mapping[str, Any]
    allowed_losses: Collection[str]
    progress: Listener
    uniform: bool
    exact: bool = False
    effort: Effort = "medium"
    threads: int = 1
    deadline: Deadline = NO_DEADLINE


def open_searches(
    picture: Picture, codecs: Sequence[Codec], manner: Manner, coded: bytes | None = None
) -> list[QualitySearch]:
    """One for each format that can hold the picture. If none can, the first one's refusal is raised.

    `coded` is a JPEG of these very pixels, if there is one.
    """
    analysed: dict[bool, tuple[ImageMetric, PreAnalysis]] = {}
    opened, refusals = [], []
    for codec in codecs:
        flattens = picture.alpha is not None and not codec.holds_alpha
        try:
            shown = flatten(picture) if flattens else picture
            held = codec.prepare(shown)
            losses = [*picture.extras - held.extras, *["alpha"] * flattens]
            words = LOSSES | {"animation": _FURTHER_PICTURES.get(picture.format or "", LOSSES["animation"])}
            require_allowed(losses, manner.allowed_losses, codec.format, words=words)
        except SkippedError as refusal:
            refusals.append(refusal)
            continue
        if flattens not in analysed:
            metric = ImageMetric(shown, manner.target._conditions, manner.threads)
            analysed[flattens] = metric, preanalyse(metric)
        metric, preanalysis = analysed[flattens]
        pace = pace_for(codec, manner.effort, preanalysis, manner.deadline.seconds_left / len(codecs))
        levers = {} if manner.uniform else tuned_options(codec, preanalysis, manner.target.limit_jnd)
        options = {**levers, **pace.options, **manner.encoder_option}
        if not manner.uniform and is_built_in(codec) and codec.format == "jpeg":
            is_turned_alike = held.passthrough.orientation == picture.passthrough.orientation
            codec = PerceptualJpeg(metric, held, coded if is_turned_alike else None, options.get("subsampling"))
        timer = Timer(manner.deadline, pace.cost * preanalysis.seconds)
        opened.append(QualitySearch(metric, preanalysis, codec, held, options, manner.progress, timer))
    if not opened:
        raise refusals[0]
    return opened


def choose(opened: Sequence[QualitySearch], manner: Manner, size_budget: float) -> Choice:
    """A file of `size_budget` bytes or more is of no use, and nor is one larger than a pass in hand."""
    results, target = list[tuple[QualitySearch, Candidate, Ending]](), manner.target
    for quality_search in opened:
        have_pass = any(ending == "found" for *_, ending in results)
        if results and not quality_search.timer.allows_another(have_pass):
            continue
        candidate, ending = quality_search.best(target, manner.exact, manner.effort, size_budget)
        results.append((quality_search, candidate, ending))
        if ending in ("plateau", "exhausted") and (dithered_search := _with_dither(quality_search, candidate, manner)):
            candidate, ending = dithered_search.best(target, manner.exact, manner.effort, size_budget)
            results.append((dithered_search, candidate, ending))
        if ending == "found":
            size_budget = min(size_budget, len(candidate.data))
    best = min(results, key=lambda result: result[1].rank(target, result[2]))
    return Choice(*best, probes=sum(len(quality_search.made) for quality_search, *_ in results))


def _with_dither(quality_search: QualitySearch, nearest: Candidate, manner: Manner) -> QualitySearch | None:
    """A second search, for a format of 8 bits whose own rounding may be what no setting can mend."""
    codec, metric, target = quality_search.codec, quality_search.metric, manner.target
    is_ours = is_built_in(codec) or isinstance(codec, PerceptualJpeg)
    if manner.uniform or target._version == 1 or not is_ours or codec.max_bits > 8:
        return None
    noisy = dithered(metric.picture, nearest.distance.patches > _DITHERED_SHARE * target.limit_jnd)
    distance = metric.distance(noisy)
    if limit_ratio(target, distance.jnd, distance.worst_patch_jnd) > 1 or not quality_search.timer.allows_another(
        have_pass=False
    ):
        return None
    return quality_search.of_dithered(codec.prepare(noisy))
