"""`perceptual-rc levels`"""

from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.errors import naming
from perceptual_rc.base.sizes import size_text
from perceptual_rc.cli import flags
from perceptual_rc.cli.output import say, say_json, warn
from perceptual_rc.cli.progress import shown_progress


@click.command(cls=flags.Command)
@click.argument("source", metavar="SRC")
@click.option("--format", metavar="F", help="One format.  [default: the source's, or jpeg]")
@flags.encode_options("codec", "preset", "rate_control", "encoder_option")
@flags.png_output("--plot", help="Draw the staircase.")
@flags.viewers
@flags.decode_limits
@flags.as_json
def levels(source: str, plot: Path | None, as_json: bool, **options: Any) -> None:
    """List the steps that people see as the quality of a picture or a video falls."""
    destination = flags.plot_destination(plot, source)
    with naming(source), shown_progress() as progress:
        staircase = prc.levels(source, progress=progress, **options)
    if destination:
        from perceptual_rc.report.levels_plot import draw_staircase

        destination.write(draw_staircase(staircase, Path(source).name, options["audience"]))
    warn(staircase.warnings)
    if as_json:
        say_json({"source": source, **staircase.to_dict()})
        return
    name = staircase.format or staircase.codec
    say(f"The cheapest {name} setting of each level, {staircase.task} at {staircase.ppd:.4g} px/deg")
    say(f"{'level':>5}  {staircase.setting_name:>8}  {'size':>9}  {'JND':>5}  noticed by")
    for point in staircase.levels:
        size = size_text(point.bytes_out)
        say(f"{point.level:>5}  {point.setting:>8g}  {size:>9}  {point.jnd:>5.2f}  {point.noticed_by:>10.0%}")
