"""`perceptual-rc ladder`"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.errors import naming
from perceptual_rc.base.ladders import NOT_OFFERED
from perceptual_rc.base.sizes import size_text
from perceptual_rc.cli import flags
from perceptual_rc.cli.config import config_flag, set_defaults_apart
from perceptual_rc.cli.output import Exit, complain, say, say_json, warn
from perceptual_rc.cli.progress import shown_progress
from perceptual_rc.renditions.options import ENCODE_OPTIONS
from perceptual_rc.renditions.video.options import MANIFESTS

_HELP = {
    "format": "A picture is written in each.  [default: avif,webp,jpeg]",
    "on_miss": "If no setting meets the limit: deliver nothing, or the nearest.  [default: fail]",
    "keyframe_interval": "The length of a video's segments.",
}


@click.command(cls=flags.Command)
@click.argument("sources", metavar="SRC...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="DIR", required=True, help="The folder to serve.")
@click.option("--manifest", metavar=",".join(MANIFESTS), help="A video's manifests.  [default: both]")
@click.option("--rungs", type=int, metavar="N", help="The most rungs that a video gets.")
@click.option("--heights", metavar="1080,720,...", help="The heights that a video's rungs may have.")
@click.option(
    "--lowest-level",
    type=float,
    metavar="X",
    help="No rung of a video lies below this JND level.  [default: four levels below the top]",
)
@click.option("--widths", metavar="400,800,...", help="A picture's widths.  [default: those that people tell apart]")
@click.option(
    "--sizes", metavar="TEXT", help="How wide the page shows a picture, as in HTML.  [default: up to its own]"
)
@click.option("--alt", metavar="TEXT", help="The picture's alt text.")
@click.option("--base-url", metavar="URL", help="Where DIR is served, for a picture's markup.")
@flags.limit
@flags.viewers
@flags.encode_options(*ENCODE_OPTIONS)
@flags.decode_limits
@flags.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Encode video on this Dask cluster, over shared storage.")
@click.option(
    "--overwrite", is_flag=True, help="Replace files that are not from an earlier run, though never a source."
)
@flags.as_json
@config_flag
def ladder(sources: tuple[str, ...], output: str, as_json: bool, **options: Any) -> Exit:
    """Make renditions that people can tell apart: HLS and DASH of a video, or a picture's widths and formats.

    SRC is a file, a folder or a quoted pattern. Among several sources, each video gets a subfolder of DIR.
    """
    set_defaults_apart(options)
    if not flags.was_typed("scheduler") and len(sources) == 1 and _is_one_still(sources[0]):
        options["scheduler"] = None  # a config's is passed over where it has no effect
    name = sources[0] if len(sources) == 1 else None

    def show(made: "prc.Ladder") -> None:
        warn(made.warnings, made.source)
        if made.reason:
            complain(f"{made.status if not made.rungs else 'warning'}: {made.source}: {made.reason}")
        if as_json:
            say_json(made.to_dict())
        elif made.rungs:
            _print_ladder(made)

    with naming(name or "SRC"), shown_progress() as progress:
        try:
            whole = prc.ladder(name or sources, output, progress=progress, on_file=show, **options)
        except prc.Error as error:
            if as_json and name and not isinstance(error, prc.UsageError):
                say_json(prc.Ladder.undelivered(name, error).to_dict())
            raise
    if not whole.files and not whole.rungs:
        raise prc.InputError(f"{name or 'SRC'}: there is no picture or video", "empty")
    if not whole.files:
        show(whole)
    statuses = set(map(_status, whole.files or [whole]))
    return next(each for each in (Exit.WRONG_CALL, Exit.FAILED, Exit.LIMIT_NOT_MET, Exit.DONE) if each in statuses)


for _flag in ladder.params:
    if isinstance(_flag, click.Option):
        _flag.help = _HELP.get(str(_flag.name), _flag.help)
        _flag.metavar = "fail|best" if _flag.name == "on_miss" else _flag.metavar


def _is_one_still(source: str) -> bool:
    from perceptual_rc.media_type import is_video

    return Path(source).is_file() and not is_video(source)


def _status(made: "prc.Ladder") -> Exit:
    reason_codes = {made.reason_code, *(rung.reason_code for rung in made.rungs)}
    if prc.LimitError.reason_code in reason_codes:
        return Exit.LIMIT_NOT_MET
    if prc.UsageError.reason_code in reason_codes:
        return Exit.WRONG_CALL
    return Exit.FAILED if made.status == "failed" else Exit.DONE


def _print_ladder(made: "prc.Ladder") -> None:
    is_video, total = made.rungs[0].codec is not None, size_text(sum(rung.bytes_out for rung in made.rungs))
    count = f"{len(made.rungs)} {'rung' if is_video else 'file'}{'s' * (len(made.rungs) > 1)}"
    say(f"{made.source}: {count}, {total}" + ", from an earlier run" * all(rung.resumed for rung in made.rungs))
    _print_table([_video_cells(rung) if is_video else _picture_cells(rung) for rung in made.rungs])
    for path in (*made.manifests, *filter(None, [made.page])):
        say(f"  {path}")
    say("")


def _print_table(rows: Sequence[dict[str, str]]) -> None:
    """The column without a heading is text, which comes last."""
    table = [{key: key for key in rows[0]}, *rows]
    widths = {key: max(len(cells[key]) for cells in table) for key in rows[0] if key}
    for cells in table:
        say("  ".join(["", *(cells[key].rjust(width) for key, width in widths.items()), cells[""]]).rstrip())


def _video_cells(rung: "prc.Rung") -> dict[str, str]:
    return {
        "size": f"{rung.width}×{rung.height}",
        "average kb/s": f"{(rung.average_bitrate or 0) / 1000:,.0f}",
        "peak kb/s": f"{(rung.peak_bitrate or 0) / 1000:,.0f}",
        "level": f"{rung.level if rung.fractional_level is None else rung.fractional_level:.1f}",
        "noticed by": f"{rung.noticed_by:.0%}",
        "": "filler" * rung.filler,
    }


def _picture_cells(rung: "prc.Rung") -> dict[str, str]:
    setting = "the source's" if rung.setting is None else f"{rung.setting_name} {rung.setting:g}"
    return {
        "size": f"{rung.width}×{rung.height}",
        "bytes": size_text(rung.bytes_out),
        "setting": "lossless" if rung.lossless else setting,
        "px/deg": f"{rung.ppd:.0f}",
        "noticed by": f"{rung.noticed_by:.0%}",
        "": Path(str(rung.output)).name
        + "  (not in the markup: the fallback is smaller)" * (rung.reason_code == NOT_OFFERED),
    }
