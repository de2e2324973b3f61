"""The smallest file that passes, over every format that the user allows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from perceptual_rc.audience import Target
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.base.events import Listener
from perceptual_rc.base.losses import require_allowed
from perceptual_rc.images.codecs import Codec
from perceptual_rc.images.colour import flatten
from perceptual_rc.images.judge import Judge
from perceptual_rc.images.picture import Picture
from perceptual_rc.images.scout import Scouting, scout
from perceptual_rc.images.trials import Candidate, Trials
from perceptual_rc.search import Ending


@dataclass(frozen=True)
class Choice:
    """The best candidate, which may be a miss."""

    trials: Trials
    candidate: Candidate
    ending: Ending
    probes: int


def open_trials(
    picture: Picture,
    codecs: Sequence[Codec],
    target: Target,
    options: Mapping[str, Any],
    allowed_losses: Collection[str],
    progress: Listener,
) -> list[Trials]:
    """One for each format that can hold the picture. If none can, the first one's refusal is raised."""
    analysed: dict[bool, tuple[Judge, Scouting]] = {}
    opened, refusals = [], []
    for codec in codecs:
        flattens = picture.alpha is not None and not codec.holds_alpha
        try:
            shown = flatten(picture) if flattens else picture
            held = codec.prepare(shown)
            require_allowed([*picture.extras - held.extras, *["alpha"] * flattens], allowed_losses, codec.format)
            if flattens not in analysed:
                judge = Judge(shown, target.viewing)
                analysed[flattens] = judge, scout(judge)
            opened.append(Trials(*analysed[flattens], codec, held, options, progress))
        except SkippedError as refusal:
            refusals.append(refusal)
    if not opened:
        raise refusals[0]
    return opened


def choose(opened: Sequence[Trials], target: Target, exact: bool, size_budget: float) -> Choice:
    """A file of `size_budget` bytes or more is of no use, and nor is one larger than a pass in hand."""
    results = []
    for trials in opened:
        candidate, ending = trials.best(target, exact, size_budget)
        results.append((trials, candidate, ending))
        if ending == "found":
            size_budget = min(size_budget, len(candidate.data))
    best = min(results, key=lambda result: result[1].rank(target, result[2]))
    return Choice(*best, probes=sum(len(trials.made) for trials in opened))
