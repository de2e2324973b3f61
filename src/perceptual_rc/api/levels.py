"""A picture's JND staircase: the few steps that people see among a codec's many settings."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from perceptual_rc.api.options import ViewerOptions, resolve_target
from perceptual_rc.audience import Target
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.events import Listener, ignore
from perceptual_rc.base.results import Point, Staircase
from perceptual_rc.images import formats
from perceptual_rc.images.choose import open_trials
from perceptual_rc.images.codecs import CODECS, Codec
from perceptual_rc.images.read import Source, read_picture
from perceptual_rc.images.trials import Candidate

_LEVELS = 7  # the most that viewers told apart in a picture (Lin et al. 2015)
_CURVE_POINTS = 6


def levels(
    source: Source,
    *,
    format: str | Codec | None = None,
    encoder_option: Mapping[str, Any] | None = None,
    progress: Listener | None = None,
    **options: Unpack[ViewerOptions],
) -> Staircase:
    """Find the cheapest lossy setting of each level, at one subsampling. A level that no setting gives is left out.

    The format is the source's if it can be written, or else JPEG.
    """
    viewers = resolve_target(None, options)
    targets = [Target(max_level=level, task=viewers.task, viewing=viewers.viewing) for level in range(_LEVELS)]
    picture = read_picture(source)
    codecs = formats.named_codecs(format or (picture.format if picture.format in CODECS else "jpeg"), None)
    if len(codecs) != 1:
        raise UsageError("levels takes one format")
    (trials,) = open_trials(picture, codecs, viewers, encoder_option or {}, formats.LOSSES, progress or ignore)
    subsampling = trials.subsamplings(targets[0])[0]

    def point(candidate: Candidate) -> Point:
        seen = trials.judge.seen(candidate.distance, viewers)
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

    seen = trials.judge.seen(trials.made[0].distance, viewers)
    return Staircase(
        format=trials.codec.format,
        setting_name=trials.codec.setting_name,
        encoder_options=trials.made[0].options,
        task=seen.task,
        ppd=seen.ppd,
        model=seen.model,
        basis=seen.basis,
        warnings=trials.judge.warnings,
        levels=tuple(dataclasses.replace(point(candidate), level=level) for candidate, level in stairs.items()),
        curve=tuple(map(point, sorted(trials.made, key=lambda candidate: steps.index(candidate.step)))),
    )
