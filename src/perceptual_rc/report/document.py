"""Headings, text, tables and plots, for a terminal or as one self-contained page."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from perceptual_rc.base.errors import printable
from perceptual_rc.report.templates import rendered

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# What viewers do in each task.
TASK_TEXTS = {
    "side-by-side": "compare the copy with its source side by side",
    "toggle": "switch between the copy and its source",
    "flicker": "see the copy flicker against its source",
}

_MOST_TERMINAL_ROWS = _MOST_OPEN_ROWS = 16
_NOTHING = "–"


@dataclass(frozen=True)
class Title:
    text: str
    findings: Sequence[str]


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence["Block"]


class Detail(Section):
    """A part of a section, which a page shows folded."""


@dataclass(frozen=True)
class Terms:
    """A page explains those that it uses."""

    meanings: Mapping[str, str]


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the others hold numbers

    def without_empty_columns(self) -> "Grid":
        kept = [
            place for place in range(len(self.header)) if any(row[place] not in ("", _NOTHING) for row in self.rows)
        ]
        header, *rows = ([row[place] for place in kept] for row in (self.header, *self.rows))
        return Grid(header, rows, sum(place < self.text_columns for place in kept))


@dataclass(frozen=True)
class Plot:
    caption: str
    draw: Callable[[], Iterable["Axes"]]  # each in a figure of its own


Block = Title | Section | Terms | Grid | Plot | str


def number(value: float | None, form: str = ".2f") -> str:
    return _NOTHING if value is None else format(value, form)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def span(ends: Sequence[float] | None, form: str = ".2f") -> str:
    return " to ".join(number(end, form) for end in ends) if ends else _NOTHING


def terminal_lines(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Title):
            yield from [block.text, "=" * len(block.text), *block.findings]
        elif isinstance(block, Section):
            yield from ["", block.title] + ["=" * len(block.title)] * (not isinstance(block, Detail))
            yield from terminal_lines(block.blocks)
        elif isinstance(block, Grid):
            yield from _grid_lines(block.without_empty_columns())
        elif isinstance(block, str):
            yield block


def html(blocks: Iterable[Block]) -> bytes:
    """The first block is the title."""
    blocks = list(blocks)
    text = " ".join(_texts(blocks))
    meanings = {
        term: meaning for block in blocks if isinstance(block, Terms) for term, meaning in block.meanings.items()
    }
    used = [term for term in meanings if re.search(rf"\b{re.escape(term)}s?\b", text, re.IGNORECASE * term.islower())]
    return rendered(
        "document.html",
        {"drawn": lambda plot: [_url(axes.figure) for axes in plot.draw()], "kind": lambda block: type(block).__name__},
        opening=[block for block in blocks if not isinstance(block, Section)],
        sections=[block for block in blocks if isinstance(block, Section)],
        terms={term: meanings[term] for term in sorted(used, key=str.casefold)},
        most_open_rows=_MOST_OPEN_ROWS,
    ).encode()


def _texts(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        match block:
            case Title():
                yield from (block.text, *block.findings)
            case Section():
                yield from (block.title, *_texts(block.blocks))
            case Grid():
                yield from (*block.without_empty_columns().header, *(cell for row in block.rows for cell in row))
            case Plot():
                yield block.caption
            case str():
                yield block


def _grid_lines(grid: Grid) -> Iterator[str]:
    rows = [list(map(printable, row)) for row in (grid.header, *grid.rows[:_MOST_TERMINAL_ROWS])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell:{'<>'[place >= grid.text_columns]}{widths[place]}}" for place, cell in enumerate(row))
        yield "  " + "  ".join(cells).rstrip()
    if (more := len(grid.rows) - _MOST_TERMINAL_ROWS) > 0:
        yield f"  and {more} more, in --report and --json"


def _url(figure: "Figure") -> str:
    from matplotlib.text import Text

    from perceptual_rc.report.figures import png_bytes

    for text in figure.findobj(Text):  # a name may hold dollar signs
        text.set(parse_math=False, text=printable(text.get_text()))
    return "data:image/png;base64," + base64.b64encode(png_bytes(figure)).decode()
