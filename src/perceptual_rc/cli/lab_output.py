"""How the lab's commands show what they found."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from perceptual_rc.base.files import Destination
from perceptual_rc.cli import flags
from perceptual_rc.cli.output import complain, say, say_json

if TYPE_CHECKING:
    from perceptual_rc.report.document import Block

_SIGNATURE = b"""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src"""


def _report(context: click.Context, parameter: click.Parameter, text: str | None) -> Path | None:
    """A name that is taken is refused before the work."""
    path = flags.ending_in(".html")(context, parameter, text)
    return path and Destination.of_report(path, [_SIGNATURE]).path


report = click.option("--report", metavar="FILE.html", callback=_report, help="Write a page with plots.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print all of it as one line of JSON.")


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The API keeps the defaults."""
    return {name: value for name, value in options.items() if value is not None and value not in ((), {})}


def show(found: Mapping[str, Any], blocks: Iterable["Block"], as_json: bool, report: Path | None = None) -> None:
    from perceptual_rc.report.document import html, terminal_lines

    blocks, warnings = list(blocks), [f"warning: {warning}" for warning in found["warnings"]]
    try:
        if report:
            Destination.of_report(report, [_SIGNATURE]).write(html([blocks[0], *warnings, *blocks[1:]]))
    finally:  # a page that can't be written must not cost an hour's measuring
        if as_json:
            say_json(found)
        for line in () if as_json else terminal_lines(blocks):
            say(line)
        for warning in warnings:
            complain(warning)
