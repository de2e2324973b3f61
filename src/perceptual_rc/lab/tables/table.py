"""A table's header, found under any titles, and its values."""

import math
import re
from collections.abc import Mapping
from typing import NoReturn

from perceptual_rc.base.errors import InputError
from perceptual_rc.base.files import StrPath
from perceptual_rc.lab.tables.columns import SUMMARY, places, plain
from perceptual_rc.lab.tables.files import Line, readings

_MOST_TITLE_LINES = 30
_BLANKS = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "\\n"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # or is it a decimal mark?


class Table:
    """`notes` tells of all that was assumed or left out."""

    def __init__(self, path: StrPath, sheet: str | None = None, column: Mapping[str, str] | None = None) -> None:
        self.notes: list[str] = []
        column = {field.lower(): name for field, name in (column or {}).items()}
        headed = [_from_header(lines, column) for lines in readings(path, sheet, self.notes).values() if lines]
        lines = max(headed, key=lambda lines: (len(places(lines[0][1], column)), _filled(lines[0])), default=[])
        if len(lines) < 2 or _filled(lines[0]) < 2:
            raise InputError("it has no table: a header with two or more names, and rows under it", "bad-table")
        (header_number, self.header), *rest = lines
        self.places = places(self.header, column)
        if missing := column.keys() - self.places.keys():
            raise InputError(f"it has no column {column[min(missing)]!r}", "bad-table")
        self._header_number, self._has_summaries = header_number, False
        self.require_distinct(list(self.places.values()))
        self.lines = [self._padded(line) for line in rest if line[1] != self.header and not self._is_summary(line)]
        numbers = (cell for _, cells in self.lines for cell in cells if "," in cell and _NUMBER.fullmatch(cell))
        self._has_decimal_commas = not all(map(_GROUPED.fullmatch, numbers))

    def require(self, *fields: str) -> None:
        for field in fields:
            if field not in self.places:
                shown = ", ".join(filter(None, self.header[:12])) + ", …" * (len(self.header) > 12)
                raise InputError(
                    f"none of its columns ({shown}) is the {field}; name it with --column {field}=NAME", "bad-table"
                )

    def require_distinct(self, used: list[int]) -> None:
        names = [name.casefold() for name in self.header]
        if twice := [self.header[place] for place in used if names[place] and names.count(names[place]) > 1]:
            raise InputError(f"line {self._header_number}, its header, has {twice[0]!r} twice", "bad-table")

    def text(self, line: Line, field: str) -> str:
        return line[1][self.places[field]] if field in self.places else ""

    def number(self, line: Line, place: int | None, part: str = "") -> float | None:
        """None for a blank, or where there is no such column. A cell may have several parts."""
        if place is None or is_blank(text := part or line[1][place]):
            return None
        if not is_number(text) or not math.isfinite(number := float(text.replace(",", "."))):
            self.refuse(line, place, "is not a number")
        if _GROUPED.fullmatch(text) and ("," in text) != self._has_decimal_commas:
            self.refuse(line, place, "could be thousands or a decimal; write it with more or fewer digits")
        return number

    def refuse(self, line: Line, place: int, trouble: str) -> NoReturn:
        cell = line[1][place]
        what = repr(cell[:40]) if cell else "the cell"
        raise InputError(f"line {line[0]}, column {self.header[place] or place + 1}: {what} {trouble}", "bad-table")

    def _padded(self, line: Line) -> Line:
        number, cells = line
        if any(cells[len(self.header) :]):
            hint = "quote any cell that holds the delimiter"
            raise InputError(
                f"line {number} has {len(cells)} cells, and the header {len(self.header)}; {hint}", "bad-table"
            )
        return number, cells + [""] * (len(self.header) - len(cells))

    def _is_summary(self, line: Line) -> bool:
        first = next(filter(None, line[1]))
        words = [cell for cell in line[1] if not is_blank(cell) and not is_number(cell)]
        is_extreme = plain(first) in ("min", "max", "minimum", "maximum") and self._has_summaries  # or it is a person
        is_summary = words == [first] and len(first) > 1 and (is_extreme or bool(SUMMARY.fullmatch(plain(first))))
        if is_summary:
            self._has_summaries = True
            self.notes.append(f"line {line[0]} ({first}) sums up the others, and is left out")
        return is_summary


def is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _filled(line: Line) -> int:
    return sum(map(bool, line[1]))


def _from_header(lines: list[Line], column: Mapping[str, str]) -> list[Line]:
    """It is the first line with two known names, or else the first that is about as wide as any."""
    top = lines[:_MOST_TITLE_LINES]
    widest = max(map(_filled, top))
    named = [index for index, line in enumerate(top) if len(places(line[1], column)) > 1]
    wide = [index for index, line in enumerate(top) if _filled(line) >= widest - (widest > 3)]
    return lines[(named or wide)[0] :]
