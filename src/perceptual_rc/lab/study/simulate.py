"""Simulated observers, to try a study and its analysis before people spend time on it."""

import contextlib
import math
import random
from collections.abc import Iterator

from perceptual_rc.audience import delta_mos, patch_grade
from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.lab.rows import Row
from perceptual_rc.lab.study.design import Design
from perceptual_rc.lab.study.protocols import PROTOCOLS, SIDES
from perceptual_rc.lab.study.schedule import session
from perceptual_rc.lab.study.store import Answer, Subject
from perceptual_rc.lab.study.tabulate import rows_of
from perceptual_rc.lab.study.trials import Response, Trial

_SUBJECT_LOG_SD, _MOMENT_LOG_SD = 0.25, 0.25
_LAPSE_SHARE = 0.01
_OPINION_SD = 0.5  # on five points


class Observer:
    """Sees what the model sees, with its own wavering threshold. The median of all is `factor` × the default."""

    def __init__(self, design: Design, factor: float, ppd: float, rng: random.Random) -> None:
        self._design, self._ppd, self._rng = design, ppd, rng
        self._factor = factor * rng.lognormvariate(0, _SUBJECT_LOG_SD)

    def respond(self, trial: Trial) -> Response:
        rng, stimuli = self._rng, self._design.scenes[trial.protocol][trial.scene].stimuli
        version = self._design.model_version
        factor = self._factor * rng.lognormvariate(0, _MOMENT_LOG_SD)
        worse, better = (stimuli[step].jnd(self._ppd) / factor for step in (trial.stimulus, trial.other))
        copy, source = (
            5 - delta_mos(jnd, model_version=version) + rng.gauss(0, _OPINION_SD) for jnd in (worse, better)
        )
        if trial.protocol == "acr":
            return str(_rounded(copy, 1, 5))
        if trial.protocol == "dcr":
            return str(_rounded(patch_grade(worse, model_version=version), 1, 9))
        if trial.protocol == "dscqs":
            scores = [_rounded(20 * opinion - 10, 0, 100) for opinion in (copy, source)]
            return scores if trial.side == "left" else scores[::-1]
        if trial.protocol == "pair":
            return trial.side if source > copy else SIDES[trial.side == "left"]
        notices = worse - better > Viewers(PROTOCOLS[trial.protocol].task, model_version=version).threshold_jnd
        if rng.random() < _LAPSE_SHARE:
            notices = not notices
        if trial.protocol == "jnd":
            return "different" if notices else "same"
        return trial.side if notices else rng.choice(SIDES)


def simulated_rows(design: Design, subjects: int, factor: float, seed: int) -> Iterator[Row]:
    rng = random.Random(seed)
    for number in range(1, subjects + 1):
        subject = Subject(number, "", "simulated", "simulated", rng.getrandbits(63))
        observer, trials, answers = Observer(design, factor, design.ppd, rng), session(design, subject.seed), []
        with contextlib.suppress(StopIteration):
            trial = next(trials)
            while True:
                answers.append(Answer(trial, observer.respond(trial), {"ppd": design.ppd}))
                trial = trials.send(answers[-1].response)
        yield from rows_of(design, subject, answers)


def _rounded(score: float, lowest: int, highest: int) -> int:
    return min(max(math.floor(score + 0.5), lowest), highest)
