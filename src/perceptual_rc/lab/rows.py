"""One answer, in the form that studies and tables share, and that every analysis reads."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, fields
from typing import TypeVar

from perceptual_rc.report.table import spreadsheet_cell

# Besides those that a study can run, there are names for what only a table brings.
RATING_SCALES: dict[str, tuple[float, float]] = {"acr": (1, 5), "dcr": (1, 9), "dscqs": (0, 100)}
FORCED_CHOICES = ("aic2-a", "aic2-b", "pair", "toggle", "choices")
KNOWN_PROTOCOLS = ("jnd", *RATING_SCALES, "ratings", *FORCED_CHOICES)
ROLES = ("test", "reference", "control", "catch", "point")

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True, kw_only=True, slots=True)
class Row:
    """A `control` is plainly damaged, a `catch` shows the source twice, and a `point` is a JND that a search found.

    A point with no setting says that the subject told nothing from the source.
    """

    protocol: str
    subject: str
    name: str = ""  # as the subject typed it
    lab: str = ""
    panel: str = ""  # lab, crowd or simulated
    medium: str = "stills"
    source: str = ""
    stimulus: str = ""
    other: str = ""  # what it was compared with, unless that was the source
    role: str = "test"
    side: str = ""  # of the right answer; in a rating, of the stimulus
    setting_name: str = ""
    setting: float | None = None
    level: float | None = None  # a point's number, from the source
    jnd: float | None = None  # from the source, at the subject's own px/deg
    ppd: float | None = None
    score: float | None = None
    reference_score: float | None = None
    correct: float | None = None  # 1 or 0, and 0.5 for "not sure"
    delta_mos: float | None = None
    seconds: float | None = None
    response: str = ""  # as the subject gave it
    row_type: str = "answer"  # or derived, for a point that was worked out from a study's answers
    model_version: float | None = None  # that gave `jnd`


COLUMNS = [field.name for field in fields(Row)]


def grouped(rows: Iterable[Row], key: Callable[[Row], _Key]) -> dict[_Key, list[Row]]:
    """In the order in which they first come."""
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def condition_of(row: Row) -> tuple[str, str, str]:
    return row.source, row.stimulus, row.other


def csv_bytes(rows: Iterable[Row]) -> bytes:
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(COLUMNS)
    writer.writerows([spreadsheet_cell(getattr(row, column)) for column in COLUMNS] for row in rows)
    return file.getvalue().encode("utf-8-sig")
