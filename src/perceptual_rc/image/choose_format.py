"""The smallest file that passes, over every format that the user allows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import load
from perceptual_rc.base.deadline import NO_DEADLINE, Deadline
from perceptual_rc.base.effort import Effort
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.base.losses import LOSSES, require_allowed
from perceptual_rc.base.progress import Listener
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.dither import dithered
from perceptual_rc.image.effort import lever_options, pace_for
from perceptual_rc.image.formats import Codec, is_built_in
from perceptual_rc.image.formats.jpeg.perceptual.encoder import GuidedJpeg
from perceptual_rc.image.metric import Judge
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.preanalysis import Scouting, scout
from perceptual_rc.image.quality_search import Candidate, Timer, Trials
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

    trials: Trials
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


def open_trials(picture: Picture, codecs: Sequence[Codec], manner: Manner, coded: bytes | None = None) -> list[Trials]:
    """One for each format that can hold the picture. If none can, the first one's refusal is raised.

    `coded` is a JPEG of these very pixels, if there is one.
    """
    analysed: dict[bool, tuple[Judge, Scouting]] = {}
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
            judge = Judge(shown, manner.target._conditions, manner.threads)
            analysed[flattens] = judge, scout(judge)
        judge, scouting = analysed[flattens]
        pace = pace_for(codec, manner.effort, scouting, manner.deadline.seconds_left / len(codecs))
        levers = {} if manner.uniform else lever_options(codec, scouting, manner.target.limit_jnd)
        options = {**levers, **pace.options, **manner.encoder_option}
        if not manner.uniform and is_built_in(codec) and codec.format == "jpeg":
            is_turned_alike = held.remains.orientation == picture.remains.orientation
            codec = GuidedJpeg(judge, held, coded if is_turned_alike else None, options.get("subsampling"))
        timer = Timer(manner.deadline, pace.cost * scouting.seconds)
        opened.append(Trials(judge, scouting, codec, held, options, manner.progress, timer))
    if not opened:
        raise refusals[0]
    return opened


def choose(opened: Sequence[Trials], manner: Manner, size_budget: float) -> Choice:
    """A file of `size_budget` bytes or more is of no use, and nor is one larger than a pass in hand."""
    results, target = list[tuple[Trials, Candidate, Ending]](), manner.target
    for trials in opened:
        have_pass = any(ending == "found" for *_, ending in results)
        if results and not trials.timer.allows_another(have_pass):
            continue
        candidate, ending = trials.best(target, manner.exact, manner.effort, size_budget)
        results.append((trials, candidate, ending))
        if ending in ("plateau", "exhausted") and (retrial := _with_dither(trials, candidate, manner)):
            candidate, ending = retrial.best(target, manner.exact, manner.effort, size_budget)
            results.append((retrial, candidate, ending))
        if ending == "found":
            size_budget = min(size_budget, len(candidate.data))
    best = min(results, key=lambda result: result[1].rank(target, result[2]))
    return Choice(*best, probes=sum(len(trials.made) for trials, *_ in results))


def _with_dither(trials: Trials, nearest: Candidate, manner: Manner) -> Trials | None:
    """A second search, for a format of 8 bits whose own rounding may be what no setting can mend."""
    codec, judge, target = trials.codec, trials.judge, manner.target
    is_ours = is_built_in(codec) or isinstance(codec, GuidedJpeg)
    if manner.uniform or target._version == 1 or not is_ours or codec.max_bits > 8:
        return None
    noisy = dithered(judge.picture, nearest.distance.patches > _DITHERED_SHARE * target.limit_jnd)
    distance = judge.distance(noisy)
    if load(target, distance.jnd, distance.worst_patch_jnd) > 1 or not trials.timer.allows_another(have_pass=False):
        return None
    return trials.of_dithered(codec.prepare(noisy))
