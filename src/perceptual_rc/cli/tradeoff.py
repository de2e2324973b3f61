"""`perceptual-rc tradeoff`"""

import shlex
from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.errors import naming
from perceptual_rc.base.sizes import size_text
from perceptual_rc.cli import flags
from perceptual_rc.cli.config import config_flag, set_defaults_apart
from perceptual_rc.cli.output import Exit, complain, say, say_json, warn
from perceptual_rc.cli.progress import shown_progress
from perceptual_rc.options import DECLARATIONS, NOT_FOR_TRADEOFF


@click.command(cls=flags.Command)
@click.argument("sources", metavar="SRC...", nargs=-1, required=True)
@flags.png_output("--plot", help="Draw the curve; for several files, that of their sum.")
@flags.limit
@flags.viewers
@flags.encode_options(*(name for name in DECLARATIONS if name not in NOT_FOR_TRADEOFF))
@flags.decode_limits
@flags.jobs
@flags.as_json
@config_flag
def tradeoff(sources: tuple[str, ...], plot: Path | None, as_json: bool, **options: Any) -> Exit:
    """Forecast size against who notices, from a few samples, with the flags that give each point.

    SRC is a file, a folder or a quoted pattern. A limit that you name is one more point.
    """
    set_defaults_apart(options)
    if options["audience"]:  # by its path, which a point's flags can name
        options["audience"] = click.get_current_context().meta["audience"]
    destination, name = flags.plot_destination(plot, *sources), sources[0] if len(sources) == 1 else None

    def show(found: "prc.Tradeoff") -> None:
        warn(found.warnings, found.source)
        if found.reason and not found.points:
            complain(f"{found.status}: {found.source}: {found.reason}")
        if as_json:
            say_json(found.to_dict())
        elif found.points and not found.reason:
            _print_table(found)

    with naming(name or "SRC"), shown_progress() as progress:
        whole = prc.tradeoff(name or sources, progress=progress, on_file=show, **options)
    if not whole.files and not whole.model:
        raise prc.InputError(f"{name or 'SRC'}: there is no picture or video", "empty")
    if not whole.files:
        show(whole)
    elif whole.points and len(whole.files) > 1 and not as_json:
        _print_table(whole)
    if not as_json and whole.points and (shared := whole.points[0].flags[: -len(whole.points[0].limit)]):
        say(f"Give encode a row's flags together with: {shlex.join(shared)}")
    if destination and whole.points:
        from perceptual_rc.report.tradeoff_plot import draw_tradeoff

        shown = whole.files[0] if len(whole.files) == 1 else whole
        destination.write(draw_tradeoff(shown, _title(shown)))
    if any(each.status == "failed" for each in whole.files):
        return Exit.FAILED
    return Exit.DONE if whole.points or whole.files else Exit.LIMIT_NOT_MET


def _title(found: "prc.Tradeoff") -> str:
    if found.files:
        return f"All {len(found.files):,} pictures and videos, {found.task}"
    formats = ", ".join(dict.fromkeys(str(point.format) for point in found.points))
    return f"{found.source} as {found.codec or formats}, {found.task} at {found.ppd:.3g} px/deg"


def _print_table(found: "prc.Tradeoff") -> None:
    """The source has its place among the points, by its size."""
    rows = [(point.bytes_out, _cells(point, found)) for point in found.points]
    if found.bytes_in:
        rows.append(
            (found.bytes_in, {"size": size_text(found.bytes_in), "flags": "<- the source" + "s" * bool(found.files)})
        )
    headings = [key for key in rows[0][1] if key != "flags"]
    table = [{key: key for key in rows[0][1]}, *(cells for _, cells in sorted(rows, key=lambda row: -row[0]))]
    widths = {key: max(len(cells.get(key, "")) for cells in table) for key in headings}
    say(_title(found))
    for cells in table:
        say("  ".join([*(cells.get(key, "").rjust(widths[key]) for key in headings), cells["flags"]]))
    say("")


def _cells(point: "prc.TradeoffPoint", found: "prc.Tradeoff") -> dict[str, str]:
    has_formats = len({each.format for each in found.points}) > 1
    cells = {
        "size": size_text(point.bytes_out),
        "of source": found.bytes_in and f"{point.bytes_out / found.bytes_in:.0%}",
        "noticed by": f"{point.noticed_by:.0%}",
        "JND": f"{point.jnd:.2f}",
        "δMOS": f"{point.delta_mos:.2f}",
        "VMAF": point.vmaf is not None and f"{point.vmaf:.1f}",
        "setting": point.setting is not None
        and f"{f'{point.format} ' * has_formats}{point.setting_name} {point.setting:g}",
        "flags": " ".join(point.limit) + "  (the source would be kept)" * point.kept,
    }
    return {key: text for key, text in cells.items() if isinstance(text, str)}
