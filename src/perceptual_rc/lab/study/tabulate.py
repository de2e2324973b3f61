"""A study's answers as rows. Training and fillers are left out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from perceptual_rc.lab.labels import composed
from perceptual_rc.lab.rows import Row
from perceptual_rc.lab.study import bisection
from perceptual_rc.lab.study.design import Design
from perceptual_rc.lab.study.protocols import SIDES
from perceptual_rc.lab.study.store import Answer, Store, Subject


def rows_of_study(store: Store) -> list[Row]:
    return [row for subject in store.subjects() for row in rows_of(store.design, subject, store.answers(subject))]


def rows_of(design: Design, subject: Subject, answers: Sequence[Answer]) -> Iterator[Row]:
    counted = [answer for answer in answers if answer.trial.role not in ("training", "filler")]
    yield from (_row(design, subject, answer) for answer in counted)
    yield from _points(design, subject, [answer for answer in counted if answer.trial.protocol == "jnd"])


def _points(design: Design, subject: Subject, answers: Sequence[Answer]) -> list[Row]:
    """None until every search has ended: those that end first are the ones in which the subject saw least."""
    points = []
    for number, scene in enumerate(design.scenes.get("jnd", [])):
        own = [answer for answer in answers if (answer.trial.scene, answer.trial.role) == (number, "test")]
        differs = {(each.trial.other, each.trial.stimulus): each.response == "different" for each in own}
        if (steps := bisection.points_of(scene.control - 1, differs)) is None:
            return []
        unseen = replace(_row(design, subject, own[0]), role="point", stimulus="", side="", setting=None)
        unseen = replace(unseen, correct=None, seconds=None, jnd=None, response="", row_type="derived")
        found = [(level, scene.stimuli[step]) for level, step in enumerate(steps, 1)]
        points += [replace(unseen, stimulus=each.name, setting=each.setting, level=level) for level, each in found] or [
            unseen
        ]
    return points


def _row(design: Design, subject: Subject, answer: Answer) -> Row:
    trial, response, ppd = answer.trial, answer.response, answer.conditions["ppd"]
    scene = design.scenes[trial.protocol][trial.scene]
    stimulus = scene.stimuli[trial.stimulus]
    row = Row(
        protocol=trial.protocol,
        subject=f"s{subject.id}",
        name=composed(subject.name),
        lab=composed(subject.lab),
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
        model_version=design.model_version,
        response=response if isinstance(response, str) else "left {}, right {}".format(*response),
    )
    if trial.right_answer:
        return replace(row, correct=float(response == trial.right_answer))
    if isinstance(response, str):
        return replace(row, score=float(response))
    place = SIDES.index(trial.side)
    return replace(row, score=float(response[place]), reference_score=float(response[1 - place]))
