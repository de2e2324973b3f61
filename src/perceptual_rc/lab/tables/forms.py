"""The shapes that a table of answers takes. Each gives rows, with the cell that each one's answer came from."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from perceptual_rc.lab.labels import folded
from perceptual_rc.lab.rows import FORCED_CHOICES, KNOWN_PROTOCOLS, ROLES, Row
from perceptual_rc.lab.tables import layout
from perceptual_rc.lab.tables.columns import plain
from perceptual_rc.lab.tables.files import Line
from perceptual_rc.lab.tables.table import Table, is_blank

Found = Iterator[tuple[Row, Line, int]]

_TEXTS = ("subject", "name", "lab", "source", "stimulus", "other")
_NUMBERS = ("setting", "level", "jnd", "ppd", "reference_score", "delta_mos", "seconds", "model_version")
_WORDS = {
    "protocol": KNOWN_PROTOCOLS,
    "role": ROLES,
    "panel": ("lab", "crowd", "simulated"),
    "medium": ("stills", "video"),
    "side": ("left", "right"),
}
_EXPORTED = {"protocol", "role", "panel", "medium", "jnd", "ppd"}
_NO_NAME = re.compile(r"|NaN|#?[Nn]/[Aa]|#[A-Z/0]+[!?]")  # NA may be initials, and Nan a name


def answers_in(table: Table, protocol: str | None) -> Found:
    places = table.places
    if "dlevel_left" in places:
        return _triplets(table, protocol or "toggle")
    if {"score", "correct"} & places.keys():
        return _long(table, protocol or ("ratings" if "score" in places else "choices"))
    if "samples" in places:
        return _listed_points(table)
    if protocol == "jnd" and "jnd" in places and "setting" not in places:
        places["setting"] = places.pop("jnd")
    is_long = {"subject", "source"} <= places.keys() or len(layout.answer_places(table)) < 2
    return _points(table) if "setting" in places and is_long else _wide(table, protocol or "ratings")


def _long(table: Table, protocol: str) -> Found:
    """An answer a line."""
    named_by = layout.name_places(table)
    table.require("subject", *["stimulus"] * (not named_by))
    layout.note_doubtful_repeats(table, named_by)
    for line in table.lines:
        row = replace(_described(table, line, protocol), stimulus=_name(line, named_by))
        field = "setting" if row.role == "point" else _answer_field(row.protocol, "correct")
        table.require(field)
        value = _value(table, line, table.places[field], field)
        if value is not None or row.role == "point":
            _require_filled(table, line, ["subject", "source", *["stimulus"] * (row.role != "point")])
            yield _with(row, field, value), line, table.places[field]


def _wide(table: Table, protocol: str) -> Found:
    """A column a subject. Where the lines name subjects, a column a stimulus."""
    field, item = _answer_field(protocol, "setting"), "source" if protocol == "jnd" else "stimulus"
    down, across = ("subject", item) if layout.lines_are_subjects(table) else (item, "subject")
    if down == "subject" and "source" in table.places and plain(table.header[table.places["source"]]).startswith("ref"):
        del table.places["source"]  # it holds the scores of the reference
    if down not in table.places:
        named = [table.places[each] for each in ("source", "stimulus") if each in table.places and down != "subject"]
        table.places[down] = named[0] if named else table.places.get("name", 0)
        if not named:
            table.notes.append(f"each line is taken for a {down}; if not so, give --column {across}=NAME")
    places = layout.subject_places(table) if across == "subject" else layout.answer_places(table)
    if len(places) < 2 or across in table.places:
        table.require(field)
    table.require_distinct(places)
    layout.note_the_rest(table, places)
    named_by = layout.name_places(table) if down == "stimulus" else []
    for line in table.lines:
        row = replace(_described(table, line, protocol), name="", stimulus=_name(line, named_by))
        row = replace(row, role="point") if protocol == "jnd" else row
        for place in places:
            if (value := _value(table, line, place, field)) is not None:
                _require_filled(table, line, [down])
                yield _with(_with(row, across, table.header[place]), field, value), line, place


def _points(table: Table) -> Found:
    """A JND a line, as an encoder's setting."""
    if "stimulus" in table.places:
        table.places.setdefault("source", table.places["stimulus"])
    table.require("source")
    seen = Counter[tuple[str, float | None]]()
    for line in table.lines:
        if (row := _described(table, line, "jnd")).setting is not None:
            _require_filled(table, line, ["source", "subject"])
            seen[key := (folded(row.source), row.level)] += 1
            subject = row.subject or str(seen[key])
            yield replace(row, role="point", subject=subject), line, table.places["setting"]


def _listed_points(table: Table) -> Found:
    """A source a line, with its subjects' first JNDs in one cell, as VideoSet has them."""
    table.require("source")
    place = table.places["samples"]
    for line in table.lines:
        for number, text in enumerate(re.findall(r"[^\s,;\[\]]+", line[1][place]), 1):
            row = Row(protocol="jnd", role="point", subject=str(number), source=table.text(line, "source"), level=1)
            yield replace(row, setting=table.number(line, place, text)), line, place


def _triplets(table: Table, protocol: str) -> Found:
    """JPEG AIC's: the response is the side that looked more distorted, and level 0 is the source."""
    table.require("subject", "img_left", "img_right", "dlevel_right", "response")
    place, unranked = table.places["response"], 0
    for line in table.lines:
        levels = {side: table.number(line, table.places[f"dlevel_{side}"]) for side in _WORDS["side"]}
        if is_blank(line[1][place]) or (response := plain(line[1][place])) == "skip":
            continue
        if response not in (*levels, "notsure"):
            table.refuse(line, place, "is not left, right, notsure or skip")
        _require_filled(table, line, ["subject", "img_left", "img_right", "dlevel_left", "dlevel_right"])
        better, worse = sorted(levels, key=lambda side: levels[side] or 0)
        if levels[better] == levels[worse] or _value(table, line, table.places.get("is_cross"), "correct"):
            unranked += 1
            continue
        row = replace(
            _described(table, line, protocol),
            stimulus=table.text(line, f"img_{worse}"),
            other=table.text(line, f"img_{better}") if levels[better] else "",
            role="control" if _value(table, line, table.places.get("is_trap"), "correct") else "test",
            side=worse,
            correct=0.5 if response == "notsure" else float(response == worse),
        )
        yield row, line, place
    if unranked:
        table.notes.append(f"{unranked} answers are left out: between codecs, or equal levels, no side is right")


def _described(table: Table, line: Line, protocol: str) -> Row:
    values: dict[str, Any] = {"protocol": protocol} | {field: table.text(line, field) for field in _TEXTS}
    values |= {field: table.number(line, table.places.get(field)) for field in _NUMBERS}
    for field, words in _WORDS.items():
        if not is_blank(word := table.text(line, field).casefold()):
            if word not in words:
                table.refuse(line, table.places[field], f"is not one of {', '.join(words)}")
            values[field] = word
    if table.places.keys() >= _EXPORTED and "model_version" not in table.places:
        values["model_version"] = 1  # a study was exported without that column only before there were others
    header = plain(table.header[table.places["setting"]]) if "setting" in table.places else "setting"
    named = "" if header == "setting" else header.removeprefix("first").removeprefix("jnd")
    return Row(**values, setting_name=table.text(line, "setting_name").casefold() or named)


def _name(line: Line, places: list[int]) -> str:
    return ", ".join(filter(None, (line[1][place] for place in places)))


def _answer_field(protocol: str, of_jnd: str) -> str:
    return of_jnd if protocol == "jnd" else "correct" if protocol in FORCED_CHOICES else "score"


def _with(row: Row, field: str, value: Any) -> Row:
    return replace(row, **{field: value})


def _value(table: Table, line: Line, place: int | None, field: str) -> float | None:
    if field != "correct" or place is None:
        return table.number(line, place)
    if (word := plain(line[1][place])) in layout.TRUTHS:
        return layout.TRUTHS[word]
    if (value := table.number(line, place)) not in (None, 0, 0.5, 1):
        table.refuse(line, place, "is not 1 or 0, yes or no")
    return value


def _require_filled(table: Table, line: Line, fields: Collection[str]) -> None:
    for field in fields:
        if field in table.places and _NO_NAME.fullmatch(table.text(line, field)):
            table.refuse(line, table.places[field], f"names no {field}, but the line has an answer")
