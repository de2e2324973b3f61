"""Headings, text, tables and plots, for a terminal or as one self-contained page."""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from perceptual_rc.base.text import printable
from perceptual_rc.report.templates import rendered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TERMINAL_ROWS = 16
_NOTHING = "–"


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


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
    draw: Callable[[], "Figure"]


Block = Heading | Grid | Plot | str


def number(value: float | None, form: str = ".2f") -> str:
    return _NOTHING if value is None else format(value, form)


def span(ends: Sequence[float] | None, form: str = ".2f") -> str:
    return " to ".join(number(end, form) for end in ends) if ends else _NOTHING


def terminal_lines(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Heading):
            yield from [""] * (block.level > 1) + [block.text] + ["=" * len(block.text)] * (block.level < 3)
        elif isinstance(block, Grid):
            yield from _grid_lines(block.without_empty_columns())
        elif isinstance(block, str):
            yield block


def html(blocks: Iterable[Block]) -> bytes:
    kinds_and_blocks = [(type(block).__name__, block) for block in blocks]
    return rendered("document.html", {"drawn": _drawn}, blocks=kinds_and_blocks).encode()


def _grid_lines(grid: Grid) -> Iterator[str]:
    rows = [list(map(printable, row)) for row in (grid.header, *grid.rows[:_MOST_TERMINAL_ROWS])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell:{'<>'[place >= grid.text_columns]}{widths[place]}}" for place, cell in enumerate(row))
        yield "  " + "  ".join(cells).rstrip()
    if (more := len(grid.rows) - _MOST_TERMINAL_ROWS) > 0:
        yield f"  and {more} more, in --report and --json"


def _drawn(plot: Plot) -> str:
    from matplotlib.text import Text

    from perceptual_rc.report.figures import png_bytes

    figure = plot.draw()
    for text in figure.findobj(Text):  # a name may hold dollar signs
        text.set(parse_math=False, text=printable(text.get_text()))
    return "data:image/png;base64," + base64.b64encode(png_bytes(figure)).decode()
