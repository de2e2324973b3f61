"""`perceptual-rc ambiguity`"""

from pathlib import Path
from typing import Any

import click

from perceptual_rc import lab
from perceptual_rc.cli import flags, lab_output
from perceptual_rc.cli.progress import shown_progress


def _numbers(context: click.Context, parameter: click.Parameter, text: str | None) -> list[float] | None:
    return None if text is None else [click.FLOAT(part, parameter, context) for part in text.split(",")]


def _gaps(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, float]:
    return {
        name: click.FLOAT(text, parameter, context)
        for name, text in flags.key_values(context, parameter, pairs).items()
    }


@click.command(cls=flags.Command)
@click.argument("sources", metavar="SRC...", nargs=-1, required=True)
@click.option(
    "--metric",
    metavar="M,...",
    help="psnr, ssim, ms-ssim, vif, adm, vmaf, jnd, or module:function.  [default: all seven]",
)
@click.option(
    "--distortion",
    metavar="D,...",
    help="Formats, blur, white-noise, poisson-noise.  [default: those, jpeg and jpeg2000]",
)
@click.option("--ppd", metavar="N,...", callback=_numbers, help="Pixels per degree.  [default: 37.84,75.68]")
@click.option(
    "--k", metavar="SHARE,...", callback=_numbers, help="Pixels that must be seen to differ.  [default: 0.01]"
)
@click.option("--versions", type=int, metavar="N", help="Steps of each distortion.  [default: 100]")
@click.option(
    "--gap",
    metavar="METRIC=X",
    multiple=True,
    callback=_gaps,
    help="Is this visible? Repeatable.  [default: psnr=0.5, vmaf=2]",
)
@click.option("--scores", metavar="TABLE", help="Columns ref, dist and mos or dmos, for each metric's PLCC.")
@click.option("--crop", metavar="WxH", help="The part taken from a larger picture.  [default: 768x640]")
@flags.room
@flags.model_version
@flags.jobs
@lab_output.report
@lab_output.as_json
def ambiguity(sources: tuple[str, ...], report: Path | None, as_json: bool, **options: Any) -> None:
    """Measure how large a difference in each metric's score goes unseen."""
    from perceptual_rc.lab.reports.ambiguity import of_ambiguity

    with shown_progress() as progress:
        found = lab.ambiguity(sources, progress=progress, **lab_output.given(options))
    lab_output.show(found, of_ambiguity(found), as_json, report)
