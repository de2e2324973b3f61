"""A picture's JND against a codec's lossy settings, at one subsampling."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.base.droppable import LOSSES
from perceptual_rc.base.results import Point, Staircase
from perceptual_rc.image.choose_format import open_searches
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.quality_search import Candidate
from perceptual_rc.options import EncodeOptions, RunOptions

_CURVE_POINTS = 6


def staircase(
    picture: Picture, codec: Codec, options: EncodeOptions, targets: Sequence[Target], run: RunOptions
) -> Staircase:
    """`targets` are the levels from 0 up."""
    options = dataclasses.replace(options, target=targets[0], allow_loss=frozenset(LOSSES), uniform=True)
    (search,) = open_searches(picture, [codec], options, run)
    subsampling = search.subsamplings(targets[0])[0]

    def point(candidate: Candidate) -> Point:
        score = search.metric.score(candidate.distance, targets[0])
        return Point(
            setting=candidate.step.setting,
            bytes_out=len(candidate.data),
            jnd=score.jnd,
            noticed_by=score.noticed_by,
            level=score.level,
        )

    stairs: dict[Candidate, int] = {}
    for level, target in enumerate(targets):
        candidate, stop_reason = search.cheapest(target, subsampling, exact=True)
        if stop_reason == "found":
            stairs.setdefault(candidate, level)
    steps = [step for step in search.codec.grid if not step.lossless]
    cheapest_tried = min(steps.index(candidate.step) for candidate in search.made)
    for index in np.linspace(cheapest_tried, len(steps) - 1, _CURVE_POINTS).round():
        search.attempt(steps[int(index)], subsampling)

    score = search.metric.score(search.made[0].distance, targets[0])
    return Staircase(
        format=search.codec.format,
        setting_name=search.codec.setting_name,
        encoder_options=search.made[0].options,
        task=score.task,
        ppd=score.ppd,
        model=score.model,
        basis=score.basis,
        warnings=(*search.metric.warnings, *targets[0]._warnings),
        levels=tuple(dataclasses.replace(point(candidate), level=level) for candidate, level in stairs.items()),
        curve=tuple(map(point, sorted(search.made, key=lambda candidate: steps.index(candidate.step)))),
    )
