"""A study's answers as rows. Training and fillers are left out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from perceptual_rc.lab.rows import Row
from perceptual_rc.lab.study import bisection
from perceptual_rc.lab.study.design import Design
from perceptual_rc.lab.study.protocols import SIDES
from perceptual_rc.lab.study.store import Answer, Store, Subject


def rows_of_study(store: Store) -> list[Row]:
    return [row for subject in store.subjects() for row in rows_of(store.design, subject, store.answers(subject))]


def rows_of(design: Design, subject: Subject, answers: Sequence[Answer]) -> Iterator[Row]:
    differs: dict[int, dict[bisection.Pair, bool]] = defaultdict(dict)
    for answer in answers:
        if (trial := answer.trial).role in ("training", "filler"):
            continue
        yield (row := _row(design, subject, answer))
        if trial.protocol == "jnd" and trial.role == "test":
            scene = design.scenes["jnd"][trial.scene]
            differs[trial.scene][trial.other, trial.stimulus] = bool(row.correct)
            if (steps := bisection.points_of(scene.control - 1, differs[trial.scene])) is not None:
                point = replace(row, role="point", other="", side="", correct=None, seconds=None, jnd=None)
                for level, step in enumerate(steps, 1):
                    stimulus = scene.stimuli[step]
                    yield replace(point, stimulus=stimulus.name, setting=stimulus.setting, level=level)
                if not steps:
                    yield replace(point, stimulus="", setting=None)


def _row(design: Design, subject: Subject, answer: Answer) -> Row:
    trial, response, ppd = answer.trial, answer.response, answer.conditions["ppd"]
    scene = design.scenes[trial.protocol][trial.scene]
    stimulus = scene.stimuli[trial.stimulus]
    row = Row(
        protocol=trial.protocol,
        subject=f"s{subject.id}",
        name=subject.name,
        lab=subject.lab,
        panel=subject.panel,
        medium=design.medium,
        source=scene.source,
        stimulus=stimulus.name,
        other=scene.stimuli[trial.other].name if trial.other else "",
        role=trial.role,
        side=trial.side,
        setting_name=design.setting_name,
        setting=stimulus.setting,
        jnd=stimulus.jnd(ppd),
        ppd=ppd,
        seconds=answer.conditions.get("seconds"),
    )
    if trial.right_answer:
        return replace(row, correct=float(response == trial.right_answer))
    if isinstance(response, str):
        return replace(row, score=float(response))
    place = SIDES.index(trial.side)
    return replace(row, score=float(response[place]), reference_score=float(response[1 - place]))
