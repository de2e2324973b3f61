"""The shapes that a table of answers takes. Each gives rows, with the cell that each one's answer came from."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from perceptual_rc.base.errors import InputError
from perceptual_rc.lab.rows import FORCED_CHOICES, KNOWN_PROTOCOLS, ROLES, Row
from perceptual_rc.lab.tables.columns import REMARK, SUMMARY, plain
from perceptual_rc.lab.tables.files import Line
from perceptual_rc.lab.tables.table import Table, is_blank, is_number

Found = Iterator[tuple[Row, Line, int]]

_TEXTS = ("subject", "name", "lab", "source", "stimulus", "other")
_NUMBERS = ("setting", "level", "jnd", "ppd", "reference_score", "delta_mos", "seconds")
_WORDS = {
    "protocol": KNOWN_PROTOCOLS,
    "role": ROLES,
    "panel": ("lab", "crowd", "simulated"),
    "medium": ("stills", "video"),
    "side": ("left", "right"),
}
_TRUTHS = {
    **dict.fromkeys(["yes", "y", "true", "t", "correct"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "wrong", "incorrect"], 0.0),
    "notsure": 0.5,
}
_LEAST_WIDE_COLUMNS = 3
_NO_NAME = re.compile(r"|NaN|#?[Nn]/[Aa]|#[A-Z/0]+[!?]")  # NA may be initials, and Nan a name


def answers_in(table: Table, protocol: str | None) -> Found:
    if "dlevel_left" in table.places:
        return _triplets(table, protocol or "toggle")
    if {"score", "correct"} & table.places.keys():
        return _long(table, protocol or ("ratings" if "score" in table.places else "choices"))
    if "samples" in table.places:
        return _listed_points(table)
    if "setting" in table.places and len(_value_places(table)) < _LEAST_WIDE_COLUMNS:
        return _points(table)
    return _wide(table, protocol or "ratings")


def _long(table: Table, protocol: str) -> Found:
    """An answer a line."""
    table.require("subject", "source" if "setting" in table.places and "stimulus" not in table.places else "stimulus")
    for line in table.lines:
        row = _described(table, line, protocol)
        row = (
            row if "stimulus" in table.places else replace(row, stimulus=f"{row.source}, {table.text(line, 'setting')}")
        )
        field = "setting" if row.role == "point" else _answer_field(row.protocol, "correct")
        table.require(field)
        value = _value(table, line, table.places[field], field)
        if value is not None or row.role == "point":
            _require_filled(table, line, ["subject", "source" if row.role == "point" else "stimulus"])
            yield _with(row, field, value), line, table.places[field]


def _wide(table: Table, protocol: str) -> Found:
    """A column a subject. Where the lines name subjects, a column a stimulus."""
    field = _answer_field(protocol, "setting")
    item = "source" if protocol == "jnd" else "stimulus"
    down, across = ("subject", item) if "subject" in table.places else (item, "subject")
    if down not in table.places:
        table.places[down] = table.places.get("source", table.places.get("stimulus", table.places.get("name", 0)))
    if len(value_places := _value_places(table)) < 2 or across in table.places:
        table.require("score")
    value_places = _like_the_others(table, value_places)
    table.require_distinct(value_places)
    for line in table.lines:
        row = replace(_described(table, line, protocol), name="")
        row = replace(row, role="point") if protocol == "jnd" else row
        for place in value_places:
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
            seen[row.source, row.level] += 1
            subject = row.subject or str(seen[row.source, row.level])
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
    header = plain(table.header[table.places["setting"]]) if "setting" in table.places else "setting"
    named = "" if header == "setting" else header.removeprefix("first").removeprefix("jnd")
    return Row(**values, setting_name=table.text(line, "setting_name").casefold() or named)


def _answer_field(protocol: str, of_jnd: str) -> str:
    return of_jnd if protocol == "jnd" else "correct" if protocol in FORCED_CHOICES else "score"


def _with(row: Row, field: str, value: Any) -> Row:
    return replace(row, **{field: value})


def _value(table: Table, line: Line, place: int | None, field: str) -> float | None:
    if field != "correct" or place is None:
        return table.number(line, place)
    if (word := plain(line[1][place])) in _TRUTHS:
        return _TRUTHS[word]
    if (value := table.number(line, place)) not in (None, 0, 0.5, 1):
        table.refuse(line, place, "is not 1 or 0, yes or no")
    return value


def _require_filled(table: Table, line: Line, fields: Collection[str]) -> None:
    for field in fields:
        if field in table.places and _NO_NAME.fullmatch(table.text(line, field)):
            table.refuse(line, table.places[field], f"names no {field}, but the line has an answer")


def _value_places(table: Table) -> list[int]:
    def holds_answers(place: int) -> bool:
        name, cells = plain(table.header[place]), [cells[place] for _, cells in table.lines]
        is_named_so = not SUMMARY.fullmatch(name) and not REMARK.fullmatch(name)
        is_letter = len(name) == 1 and name == chr(ord(plain(table.header[place - 1])[:1] or "\0") + 1)  # M, N, O
        return (is_named_so or is_letter) and any(is_number(cell) or plain(cell) in _TRUTHS for cell in cells)

    return [place for place in range(len(table.header)) if place not in table.places.values() and holds_answers(place)]


def _like_the_others(table: Table, places: list[int]) -> list[int]:
    """Among s1, s2 and s3, a column of numbers under another name is no subject."""
    shapes = [re.sub(r"\d+", "0", plain(table.header[place])) for place in places]
    ((usual, count),) = Counter(shapes).most_common(1)
    if count < max(_LEAST_WIDE_COLUMNS, 0.7 * len(places)):
        return places
    odd = [place for place, shape in zip(places, shapes, strict=True) if "0" not in shape and shape != usual]
    if odd and "0" not in usual:
        raise InputError(f"its header has {usual!r} more than once", "bad-table")
    table.notes += [f"column {table.header[place]} is named unlike the others, and is left out" for place in odd]
    return [place for place in places if place not in odd]
