"""The answers in a study's folder, or in anyone's table."""

import fnmatch
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypedDict

from perceptual_rc.base.choices import as_choice
from perceptual_rc.base.errors import InputError, UsageError, naming
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.numbers import as_finite
from perceptual_rc.lab.labels import folded
from perceptual_rc.lab.rows import KNOWN_PROTOCOLS, RATING_SCALES, Row, grouped
from perceptual_rc.lab.study.store import Store
from perceptual_rc.lab.study.tabulate import rows_of_study
from perceptual_rc.lab.tables.forms import answers_in
from perceptual_rc.lab.tables.table import Table

_USUAL_SCALES = ((1, 5), (1, 7), (1, 9), (0, 10), (0, 100))
_SHARE_ON_SCALE = 0.95  # so that one slip of the finger does not change the scale


class TableOptions(TypedDict, total=False):
    column: Mapping[str, str] | None
    sheet: str | None
    stimuli: StrPath | None
    reference: str | None
    scale: tuple[float, float] | None
    setting_name: str | None


@dataclass
class Answers:
    rows: list[Row]
    warnings: list[str] = field(default_factory=list)
    scales: dict[str, tuple[float, float]] = field(default_factory=lambda: dict(RATING_SCALES))
    sources: list[dict[str, Any]] = field(default_factory=list)


def read_answers(path: StrPath, protocol: str | None, options: TableOptions) -> Answers:
    """`protocol` picks from answers that name theirs, and names it for those that don't."""
    if unknown := options.keys() - TableOptions.__annotations__.keys():
        raise UsageError(f"there is no option {min(unknown)!r}")
    protocol = protocol and as_choice("protocol", protocol, KNOWN_PROTOCOLS)
    if Path(path).is_dir():
        if idle := [name for name, value in options.items() if value]:
            raise UsageError(f"{min(idle)} is for tables, and has no effect on a study")
        with Store(path) as store:
            answers = Answers(rows_of_study(store), sources=store.design.sources)
        _unify_case(answers, "lab")
    else:
        with naming(os.fspath(path)):
            answers = _from_table(Table(path, options.get("sheet"), options.get("column")), protocol, options)
        if stimuli := options.get("stimuli"):
            with naming(os.fspath(stimuli)):
                _add_jnds(answers, Table(stimuli))
    answers.rows = [row for row in answers.rows if protocol in (None, row.protocol)]
    if not answers.rows:
        raise InputError(f"{path} has no answers{f' to {protocol}' if protocol else ''}", "no-answers")
    return answers


def _from_table(table: Table, protocol: str | None, options: TableOptions) -> Answers:
    found = list(answers_in(table, protocol))
    answers = Answers([row for row, _, _ in found], table.notes)
    if scale := options.get("scale"):
        if len(scale) != 2 or not as_finite("scale", scale[0]) < as_finite("scale", scale[1]):
            raise UsageError(f"scale must be the lowest score and the highest, not {scale!r}")
        answers.scales = dict.fromkeys([*RATING_SCALES, "ratings"], scale)
    elif scores := [row.score for row in answers.rows if row.protocol == "ratings" and row.score is not None]:
        fitting = (s for s in _USUAL_SCALES if sum(s[0] <= x <= s[1] for x in scores) >= _SHARE_ON_SCALE * len(scores))
        answers.scales["ratings"] = next(fitting, _USUAL_SCALES[-1])
    for row, line, place in found:
        for score, at in ((row.score, place), (row.reference_score, table.places.get("reference_score", place))):
            low, high = answers.scales.get(row.protocol, (-math.inf, math.inf))
            if score is not None and not low <= score <= high:
                table.refuse(line, at, f"is off the scale from {low:g} to {high:g}; --scale states another")
    _unify_case(answers, "subject", "lab", "source", "stimulus")
    _part_namesakes(answers)
    if name := options.get("setting_name"):
        answers.rows = [replace(row, setting_name=name.casefold()) for row in answers.rows]
    if pattern := options.get("reference"):
        _mark_references(answers, pattern)
    return answers


def _unify_case(answers: Answers, *kinds: str) -> None:
    for kind in kinds:
        keys = ("stimulus", "other") if kind == "stimulus" else (kind,)
        names = dict.fromkeys(getattr(row, key) for key in keys for row in answers.rows)
        first = {folded(name): name for name in reversed(names)}
        if others := [name for name in names if first[folded(name)] != name]:
            answers.warnings.append(f"{others[0]} and {first[folded(others[0])]} are taken for one {kind}")
            answers.rows = [
                replace(row, **{key: first[folded(getattr(row, key))] for key in keys}) for row in answers.rows
            ]


def _part_namesakes(answers: Answers) -> None:
    labs = {
        subject: {row.lab for row in own} for subject, own in grouped(answers.rows, lambda row: row.subject).items()
    }
    if shared := [subject for subject in labs if len(labs[subject] - {""}) > 1]:
        answers.warnings.append(f"subject {shared[0]} is in several labs, and is taken for another person in each")
        answers.rows = [replace(row, subject=f"{row.lab}: {row.subject}") for row in answers.rows]


def _mark_references(answers: Answers, pattern: str) -> None:
    if not (names := {row.stimulus for row in answers.rows if fnmatch.fnmatch(folded(row.stimulus), folded(pattern))}):
        raise InputError(f"no stimulus matches {pattern!r}; * stands for any text", "bad-table")
    answers.rows = [replace(row, role="reference") if row.stimulus in names else row for row in answers.rows]
    for own in grouped((row for row in answers.rows if row.role == "reference"), lambda row: row.source).values():
        if len(both := list(dict.fromkeys(row.stimulus for row in own))) > 1:
            raise InputError(
                f"{both[0]} and {both[1]} both match {pattern!r}; a source column must part them", "bad-table"
            )


def _add_jnds(answers: Answers, table: Table) -> None:
    if "distortion" in (header := list(map(folded, table.header))):  # as JPEG AIC has it
        table.places.setdefault("jnd", header.index("distortion"))
    table.require("stimulus", "jnd")
    jnds = {folded(table.text(line, "stimulus")): table.number(line, table.places["jnd"]) for line in table.lines}
    names = {row.stimulus for row in answers.rows}
    if (missing := {name for name in names if folded(name) not in jnds}) == names:
        raise InputError("it has none of the answers' stimuli", "bad-table")
    answers.warnings += table.notes + [
        f"{len(missing)} stimuli have no JND, such as {name}" for name in sorted(missing)[:1]
    ]
    answers.rows = [replace(row, jnd=jnds.get(folded(row.stimulus), row.jnd)) for row in answers.rows]
