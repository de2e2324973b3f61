"""A file's cells as text. A CSV file has one reading for each delimiter that it might use."""

import codecs
import csv
import functools
import io
import re
import unicodedata
import warnings
from typing import Any

from perceptual_rc.base.errors import InputError, UsageError
from perceptual_rc.base.files import StrPath, open_source
from perceptual_rc.lab.labels import composed, folded

Line = tuple[int, list[str]]  # its number in the file, and its cells

_DELIMITERS = ",;\t|"


def readings(path: StrPath, sheet: str | None, notes: list[str]) -> dict[str, list[Line]]:
    """By delimiter, or by the sheet's name. Empty lines are left out."""
    with open_source(path) as file:
        data = file.read()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or locked Excel file; save it as xlsx or CSV", "bad-table")
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data, sheet, notes)
    if sheet is not None:
        raise UsageError("sheet has no effect on a CSV file")
    text = _decoded(data, notes)
    stated = re.match(r'"?sep=(.)"?[\r\n]', text)
    try:
        return {delimiter: _split(text, delimiter) for delimiter in (stated[1] if stated else _DELIMITERS)}
    except csv.Error as error:
        raise InputError(f"it can't be read as CSV: {error}", "bad-table") from error


def _decoded(data: bytes, notes: list[str]) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data:
        raise InputError("it is neither xlsx nor text in UTF-8", "bad-table")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        notes.append("the table is not UTF-8, and was read as Windows-1252")
        return data.decode("cp1252", "replace")


def _split(text: str, delimiter: str) -> list[Line]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    as_text = functools.cache(_text)  # most cells repeat
    lines = [(reader.line_num, list(map(as_text, cells))) for cells in reader]
    return [line for line in lines if any(line[1])]


def _sheets(data: bytes, wanted: str | None, notes: list[str]) -> dict[str, list[Line]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which change no value
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception as error:
        raise InputError(f"it can't be read as xlsx: {error}", "bad-table") from error
    sheets = {}
    for sheet in book.worksheets:
        rows = [list(map(_text, row)) for row in sheet.values]
        if lines := [(number, cells) for number, cells in enumerate(rows, 1) if any(cells)]:
            sheets[sheet.title] = lines
    if wanted is not None:
        wanted = next((title for title in sheets if folded(title) == folded(wanted)), wanted)
    if wanted is not None and wanted not in sheets:
        raise UsageError(f"there is no sheet {wanted!r} with anything on it; there are {', '.join(sheets)}")
    if wanted is None and len(sheets) > 1:
        wanted = max(sheets, key=lambda title: len(sheets[title]))
        notes.append(f"of the sheets {', '.join(sheets)}, the longest was read: {wanted}; --sheet names another")
    return sheets if wanted is None else {wanted: sheets[wanted]}


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else composed(str(cell)).strip().strip("\ufeff\u200b")
    if re.match(r"'\s*[-=+@\d]", text):  # a spreadsheet's mark for "this is text"
        text = text[1:]
    if not text.isascii() and re.fullmatch(r"[-−+\d.,．]+", text):
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return text[:-2] if re.fullmatch(r"\d+\.0", text) else text
