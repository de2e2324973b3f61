"""A picture's JND against a codec's lossy settings, at one subsampling."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.base.losses import LOSSES
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Point, Staircase
from perceptual_rc.image.choose_format import Manner, open_searches
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.quality_search import Candidate

_CURVE_POINTS = 6


def staircase(
    picture: Picture, codec: Codec, options: Mapping[str, Any], targets: Sequence[Target], progress: Listener
) -> Staircase:
    """`targets` are the levels from 0 up."""
    manner = Manner(target=targets[0], encoder_option=options, allowed_losses=LOSSES, progress=progress, uniform=True)
    (quality_search,) = open_searches(picture, [codec], manner)
    subsampling = quality_search.subsamplings(targets[0])[0]

    def point(candidate: Candidate) -> Point:
        score = quality_search.metric.score(candidate.distance, targets[0])
        return Point(
            setting=candidate.step.setting,
            bytes_out=len(candidate.data),
            jnd=score.jnd,
            noticed_by=score.noticed_by,
            level=score.level,
        )

    stairs: dict[Candidate, int] = {}
    for level, target in enumerate(targets):
        candidate, ending = quality_search.cheapest(target, subsampling, exact=True)
        if ending == "found":
            stairs.setdefault(candidate, level)
    steps = [step for step in quality_search.codec.grid if not step.lossless]
    cheapest_tried = min(steps.index(candidate.step) for candidate in quality_search.made)
    for index in np.linspace(cheapest_tried, len(steps) - 1, _CURVE_POINTS).round():
        quality_search.attempt(steps[int(index)], subsampling)

    score = quality_search.metric.score(quality_search.made[0].distance, targets[0])
    return Staircase(
        format=quality_search.codec.format,
        setting_name=quality_search.codec.setting_name,
        encoder_options=quality_search.made[0].options,
        task=score.task,
        ppd=score.ppd,
        model=score.model,
        basis=score.basis,
        warnings=(*quality_search.metric.warnings, *targets[0]._warnings),
        levels=tuple(dataclasses.replace(point(candidate), level=level) for candidate, level in stairs.items()),
        curve=tuple(map(point, sorted(quality_search.made, key=lambda candidate: steps.index(candidate.step)))),
    )
