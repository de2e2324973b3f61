"""`perceptual-rc study`"""

import json
from pathlib import Path
from typing import Any

import click

from perceptual_rc import lab
from perceptual_rc.base.files import Destination
from perceptual_rc.cli import flags, lab_output
from perceptual_rc.cli.output import say
from perceptual_rc.cli.progress import shown_progress

_overwrite = click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
_csv_output = click.option("-o", "--output", metavar="FILE.csv", required=True, callback=flags.ending_in(".csv"))

_answers = flags.together(
    click.argument("answers", metavar="STUDY|TABLE"),
    click.option("--protocol", metavar="P", help="Use only this one. For a table: what it holds; also toggle."),
    click.option("--allowed-misses", type=int, metavar="N", help="Controls that a subject may miss.  [default: 0]"),
    click.option(
        "--column", metavar="FIELD=NAME", multiple=True, callback=flags.key_values, help="Such as subject=Person."
    ),
    click.option("--sheet", metavar="NAME", help="Of an xlsx file."),
    click.option("--stimuli", metavar="TABLE", help="A second table, with each stimulus's JND."),
)


@click.group()
def study() -> None:
    """Test the promise on your own viewers."""


@study.command(cls=flags.Command)
@click.argument("sources", metavar="SRC...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="STUDY", required=True, help="A new folder.")
@click.option("--protocol", metavar="P,...", help="jnd, dcr, dscqs, aic2-a, aic2-b, pair, acr.  [default: jnd]")
@click.option("--format", metavar="F", help="For stills.  [default: jpeg]")
@click.option("--codec", metavar="h264|hevc|av1|vp9", help="For video.  [default: h264]")
@click.option("--rate-control", metavar="crf|qp", help="For video.  [default: crf]")
@flags.encode_options("encoder_option")
@click.option("--crop", metavar="WxH", help="The most that is shown.  [default: what fits a 1366x768 screen]")
@click.option("--clip-seconds", type=float, metavar="S", help="For video.  [default: 3]")
@click.option("--ppd", type=float, metavar="N", help="What you expect of the subjects' screens.  [default: 37.84]")
@click.option("--min-seconds", type=float, metavar="S", help="The least time to look.  [default: the protocol's]")
@flags.room
@flags.model_version
@lab_output.as_json
def create(sources: tuple[str, ...], output: str, as_json: bool, **options: Any) -> None:
    """Make a study from pictures or clips, with stimuli around the expected threshold."""
    from perceptual_rc.lab.reports.study import of_creation

    with shown_progress() as progress:
        made = lab.create_study(sources, output, progress=progress, **lab_output.given(options))
    lab_output.show(made, of_creation(made), as_json)


@study.command(cls=flags.Command)
@click.argument("folder", metavar="STUDY")
@click.option("--lab", "labs", metavar="NAME", multiple=True, help="A link for supervised subjects. Repeatable.")
@click.option("--crowd", "crowds", metavar="NAME", multiple=True, help="A link for people at home. Repeatable.")
@click.option("--host", default="127.0.0.1", show_default=True, help="0.0.0.0 lets other machines in.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True)
def serve(folder: str, labs: tuple[str, ...], crowds: tuple[str, ...], host: str, port: int) -> None:
    """Print the links that subjects open, and store their answers."""
    from perceptual_rc.lab.web.serve import serve

    groups = [(name, "lab") for name in labs] + [(name, "crowd") for name in crowds]
    serve(folder, host, port, groups or [("main", "lab")], lambda name, panel, link: say(f"{panel} {name}: {link}"))


@study.command(cls=flags.Command)
@_answers
@click.option("--reference", metavar="PATTERN", help="In a table, the names of hidden sources, such as '*hrc00*'.")
@click.option("--scale", type=float, nargs=2, metavar="LOW HIGH", help="Of a table's ratings.")
@click.option("--setting-name", metavar="qf|qp|crf", help="What a table's JND points are.")
@click.option("--screening/--no-screening", default=True, help="Reject careless subjects.  [default: do]")
@click.option("--inclusive", is_flag=True, help="Visually lossless also if exactly half see nothing.")
@lab_output.report
@lab_output.as_json
def analyze(answers: str, report: Path | None, as_json: bool, **options: Any) -> None:
    """Screen the subjects, and sum up their answers. TABLE is CSV or xlsx."""
    from perceptual_rc.lab.reports.study import of_analysis

    found = lab.analyze(answers, **lab_output.given(options))
    lab_output.show(found, of_analysis(found), as_json, report)


@study.command(cls=flags.Command)
@_answers
@click.option("-o", "--output", metavar="PROFILE.json", callback=flags.ending_in(".json"), help="For --audience.")
@click.option("--model-version", type=int, metavar="N", help="The one that gave a table's JNDs.  [default: the newest]")
@_overwrite
@lab_output.report
@lab_output.as_json
def calibrate(
    answers: str, output: Path | None, overwrite: bool, report: Path | None, as_json: bool, **options: Any
) -> None:
    """Fit the threshold of your own viewers."""
    from perceptual_rc.lab.reports.study import of_profile

    profile = lab.calibrate(answers, **lab_output.given(options))
    if output:
        Destination(output, overwrite, protected=[answers]).write(json.dumps(profile, indent=2).encode() + b"\n")
    lab_output.show(profile, of_profile(profile), as_json, report)


@study.command(cls=flags.Command)
@click.argument("folder", metavar="STUDY")
@_csv_output
@_overwrite
def export(folder: str, output: Path, overwrite: bool) -> None:
    """Write the answers as CSV, unscreened. Practice and fillers are left out."""
    from perceptual_rc.lab.rows import csv_bytes
    from perceptual_rc.lab.study.store import Store
    from perceptual_rc.lab.study.tabulate import rows_of_study

    with Store(folder) as store:
        Destination(output, overwrite).write(csv_bytes(rows_of_study(store)))


@study.command(cls=flags.Command)
@click.argument("folder", metavar="STUDY")
@_csv_output
@click.option("--subjects", type=click.IntRange(1), default=24, show_default=True, metavar="N")
@click.option(
    "--threshold-factor", type=click.FloatRange(0.01, 100), default=1, metavar="X", help="Of the default threshold."
)
@click.option("--seed", type=int, default=0, metavar="N")
@_overwrite
def simulate(folder: str, output: Path, subjects: int, threshold_factor: float, seed: int, overwrite: bool) -> None:
    """Write the answers of simulated observers, to try the analysis. The study does not change."""
    from perceptual_rc.lab.rows import csv_bytes
    from perceptual_rc.lab.study.simulate import simulated_rows
    from perceptual_rc.lab.study.store import Store

    with Store(folder) as store:
        Destination(output, overwrite).write(csv_bytes(simulated_rows(store.design, subjects, threshold_factor, seed)))
