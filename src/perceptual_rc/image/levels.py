"""A picture's JND against a codec's lossy settings, at one subsampling."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.base.losses import LOSSES
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Point, Staircase
from perceptual_rc.image.choose_format import Manner, open_trials
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.quality_search import Candidate

_CURVE_POINTS = 6


def staircase(
    picture: Picture, codec: Codec, options: Mapping[str, Any], targets: Sequence[Target], progress: Listener
) -> Staircase:
    """`targets` are the levels from 0 up."""
    manner = Manner(target=targets[0], encoder_option=options, allowed_losses=LOSSES, progress=progress, uniform=True)
    (trials,) = open_trials(picture, [codec], manner)
    subsampling = trials.subsamplings(targets[0])[0]

    def point(candidate: Candidate) -> Point:
        seen = trials.judge.seen(candidate.distance, targets[0])
        return Point(
            setting=candidate.step.setting,
            bytes_out=len(candidate.data),
            jnd=seen.jnd,
            noticed_by=seen.noticed_by,
            level=seen.level,
        )

    stairs: dict[Candidate, int] = {}
    for level, target in enumerate(targets):
        candidate, ending = trials.cheapest(target, subsampling, exact=True)
        if ending == "found":
            stairs.setdefault(candidate, level)
    steps = [step for step in trials.codec.grid if not step.lossless]
    cheapest_tried = min(steps.index(candidate.step) for candidate in trials.made)
    for index in np.linspace(cheapest_tried, len(steps) - 1, _CURVE_POINTS).round():
        trials.attempt(steps[int(index)], subsampling)

    seen = trials.judge.seen(trials.made[0].distance, targets[0])
    return Staircase(
        format=trials.codec.format,
        setting_name=trials.codec.setting_name,
        encoder_options=trials.made[0].options,
        task=seen.task,
        ppd=seen.ppd,
        model=seen.model,
        basis=seen.basis,
        warnings=(*trials.judge.warnings, *targets[0]._warnings),
        levels=tuple(dataclasses.replace(point(candidate), level=level) for candidate, level in stairs.items()),
        curve=tuple(map(point, sorted(trials.made, key=lambda candidate: steps.index(candidate.step)))),
    )
