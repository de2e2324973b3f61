"""`perceptual-rc encode`"""

import os
from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.losses import LOSSES
from perceptual_rc.cli import flags
from perceptual_rc.cli.output import Exit, audience_text, complain, say, say_json, size_text
from perceptual_rc.cli.progress import shown_progress


@click.command()
@click.argument("sources", metavar="SRC...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT", required=True, help="A file, or a folder if it has no extension.")
@flags.limit
@click.option(
    "--on-miss",
    type=click.Choice(["fail", "keep", "best"]),
    default="fail",
    help="If no setting meets the limit: deliver nothing (the default), the source, or the nearest.",
)
@flags.viewers
@click.option(
    "--format", metavar="F[,F]", help="jpeg, webp, avif, jxl, jpeg2000, heic or auto. A list takes the smallest."
)
@flags.video_encoder
@flags.video_file
@click.option("--width", type=click.IntRange(1), metavar="PX", help="Shrink to fit this width.")
@click.option("--height", type=click.IntRange(1), metavar="PX", help="Shrink to fit this height.")
@click.option("--allow-loss", metavar="KIND,...", default="", help=f"Of {', '.join(LOSSES)}.")
@flags.encoder_option
@click.option("--uniform", is_flag=True, help="Keep to the stock encoder, at one setting.")
@click.option("--exact", is_flag=True, help="Also prove that the next cheaper setting fails.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist, though never a source.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Cores to use.  [default: all]")
@flags.as_json
def encode(sources: tuple[str, ...], output: str, as_json: bool, overwrite: bool, **options: Any) -> Exit:
    """Encode pictures and videos at the cheapest setting that meets the limit."""
    from perceptual_rc.batch.files import encode_files

    statuses = set()
    into_folder = len(sources) > 1 or output.endswith(("/", os.sep)) or Path(output).is_dir() or not Path(output).suffix
    with shown_progress() as progress:
        for line, result in encode_files(sources, Path(output), into_folder, overwrite, progress=progress, **options):
            statuses.add(_status(line))
            if as_json:
                say_json(line)
            elif result:
                say(_summary(result))
            _report_trouble(line)
    return Exit.FAILED if Exit.FAILED in statuses else max(statuses)


def _status(line: dict[str, Any]) -> Exit:
    if line["reason_code"] == prc.LimitError.reason_code:
        return Exit.LIMIT_NOT_MET
    return Exit.FAILED if line["status"] == "failed" else Exit.DONE


def _summary(result: "prc.Result") -> str:
    names = f"{result.source} -> {result.output}"
    if result.status == "kept":
        return f"{names}: kept, {result.reason}"
    setting = f"{result.codec or result.format} {result.setting_name} {result.setting:g}"
    if len(result.shots) > 1:
        setting += f" (the median of {len(result.shots)} shots)"
    sizes = f"{size_text(result.bytes_in or 0)} -> {size_text(result.bytes_out)}"
    return f"{names}: {setting}, {sizes}, {audience_text(result)}"


def _report_trouble(line: dict[str, Any]) -> None:
    for warning in line["warnings"]:
        complain(f"warning: {line['source']}: {warning}")
    if line["status"] in ("failed", "skipped"):
        hint = "; --on-miss keep or best delivers anyway" if _status(line) == Exit.LIMIT_NOT_MET else ""
        complain(f"{line['status']}: {line['source']}: {line['reason']}{hint}")
    elif line["status"] == "encoded" and line["reason"]:
        complain(f"warning: {line['source']}: {line['reason']}")
