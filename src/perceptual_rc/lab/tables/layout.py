"""What the columns without a known name are: answers, a part of the stimulus's name, or remarks."""

import re
from collections import defaultdict

from perceptual_rc.lab.tables.columns import CONDITION, REMARK, SUMMARY, plain
from perceptual_rc.lab.tables.table import Table, is_number

TRUTHS = {
    **dict.fromkeys(["yes", "y", "true", "t", "correct"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "wrong", "incorrect"], 0.0),
    "notsure": 0.5,
}

_OF_A_FORM = re.compile(r"timestamp|e?mail(address)?|username")
_FILE_NAME = re.compile(r".*\w\.[A-Za-z][A-Za-z\d]{2,3}\]?")


def lines_are_subjects(table: Table) -> bool:
    """In a wide table."""
    if {"subject", "stimulus", "source"} & table.places.keys():
        return "subject" in table.places
    file_names = sum(bool(_FILE_NAME.fullmatch(name)) for name in table.header)
    return file_names > 1 or bool(_OF_A_FORM.fullmatch(plain(table.header[0])))


def answer_places(table: Table) -> list[int]:
    """The columns that a wide table would have its answers in."""
    unnamed = [place for place in _numeric_places(table) if not _is_remark(table, place)]
    return [place for place in unnamed if not _is_extreme(table, place, unnamed)]


def subject_places(table: Table) -> list[int]:
    """Among s1, s2 and s3, a column of numbers under another name is no subject."""
    places = answer_places(table)
    numbered = [place for place in places if re.search(r"\d", table.header[place])]
    return numbered if len(numbered) >= max(3, 0.7 * len(places)) else places


def note_the_rest(table: Table, used: list[int]) -> None:
    if rest := [table.header[place] for place in _numeric_places(table) if place not in used and table.header[place]]:
        table.notes.append(f"these columns are not taken for answers: {', '.join(rest)}")


def name_places(table: Table) -> list[int]:
    """The stimulus's column, and those that tell its versions apart, such as a codec and a bitrate."""
    keys = [table.places[field] for field in ("stimulus", "source") if field in table.places]
    if not keys or {"protocol", "role"} <= table.places.keys():  # as a study is exported
        return keys[:1]
    settings = [table.places[field] for field in ("setting", "level") if field in table.places]
    others = [place for place in _unused(table) if CONDITION.fullmatch(plain(table.header[place]))]
    return [keys[0], *(place for place in sorted(settings + others) if _varies(table, place, keys))]


def note_doubtful_repeats(table: Table, named_by: list[int]) -> None:
    """A column that differs between one subject's answers to one stimulus may name another condition."""
    keys = [
        *named_by,
        *(table.places[field] for field in ("subject", "lab", "source", "other") if field in table.places),
    ]
    unknown = [place for place in _unused(table) if place not in keys and not _is_remark(table, place)]
    if differing := [table.header[place] for place in unknown if _varies(table, place, keys)]:
        table.notes.append(f"answers that differ only in {', '.join(differing)} are taken for repeats")


def _unused(table: Table) -> list[int]:
    return [place for place in range(len(table.header)) if place not in table.places.values()]


def _numeric_places(table: Table) -> list[int]:
    def has_answers(place: int) -> bool:
        return any(is_number(cells[place]) or plain(cells[place]) in TRUTHS for _, cells in table.lines)

    return [
        place for place in _unused(table) if has_answers(place) and not CONDITION.fullmatch(plain(table.header[place]))
    ]


def _is_remark(table: Table, place: int) -> bool:
    name = plain(table.header[place])
    follows_m = name == "n" and plain(table.header[place - 1]) == "m"  # where subjects are letters
    return bool(SUMMARY.fullmatch(name) or REMARK.fullmatch(name)) and not follows_m


def _is_extreme(table: Table, place: int, places: list[int]) -> bool:
    """Max may be a person."""
    if not (pick := {"min": min, "max": max}.get(plain(table.header[place]).removesuffix("imum"))):
        return False
    people = [each for each in places if plain(table.header[each]).removesuffix("imum") not in ("min", "max")]
    return all(
        table.number(line, place)
        == pick((x for each in people if (x := table.number(line, each)) is not None), default=None)
        for line in table.lines
    )


def _varies(table: Table, place: int, keys: list[int]) -> bool:
    found = defaultdict(set)
    for _, cells in table.lines:
        found[tuple(cells[key] for key in keys)].add(cells[place].casefold())
    return any(len(values) > 1 for values in found.values())
