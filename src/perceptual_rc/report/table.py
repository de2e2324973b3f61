"""Results as CSV, with the keys of the JSON line for columns."""

import csv
import json
from typing import Any, TextIO

from perceptual_rc.base.errors import printable
from perceptual_rc.base.results import Result, json_keys

_FIRST = ("source", "output", "status", "reason", "bytes_in", "bytes_out", "format", "setting", "jnd", "noticed_by")
_COLUMNS = list(dict.fromkeys([*_FIRST, *json_keys(Result)]))


class CsvTable:
    def __init__(self, file: TextIO) -> None:
        self._writer = csv.DictWriter(file, _COLUMNS)
        self._writer.writeheader()

    def add(self, result: Result) -> None:
        self._writer.writerow({key: spreadsheet_cell(value) for key, value in result.to_dict().items()})


def spreadsheet_cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=True) if value else ""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text  # or a spreadsheet would run it
