"""`perceptual-rc plan`"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.errors import naming
from perceptual_rc.base.files import Destination, open_source
from perceptual_rc.cli import flags
from perceptual_rc.cli.output import Exit, audience_text, complain, warn
from perceptual_rc.cli.progress import shown_progress
from perceptual_rc.options import DECLARATIONS, EncodeOptions

_MOST_PLAN_BYTES = 64 << 20


@click.command(cls=flags.Command)
@click.argument("source", metavar="SRC")
@click.option("--export", type=flags.one_of("json", "ffmpeg", "zones", "av1an"), default="json", show_default=True)
@click.option("-o", "--output", metavar="FILE", help="Write the export here.  [default: standard output]")
@click.option("--video-output", metavar="OUT", help="The file that the ffmpeg command writes.  [default: beside SRC]")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@flags.limit
@flags.viewers
@flags.encode_options(*(name for name, each in DECLARATIONS.items() if each.is_for_plans))
@flags.decode_limits
@flags.jobs
@flags.as_json
def plan(
    source: str,
    export: str,
    output: str | None,
    video_output: str | None,
    overwrite: bool,
    as_json: bool,
    **options: Any,
) -> Exit:
    """Choose the settings for another program to encode with. SRC is a picture, a video, or a plan to export again.

    What that program writes is unverified: check it with `compare --plan`.
    """
    if as_json and export != "json":
        raise prc.UsageError(f"--json and --export {export} ask for different things")
    if video_output and export != "ffmpeg":
        raise prc.UsageError("--video-output has no effect without --export ffmpeg")
    destination = Destination(Path(output), overwrite, protected=[source]) if output else None
    if destination:
        destination.require_free()
    with naming(source), shown_progress() as progress:
        if Path(source).suffix.lower() != ".json":
            if video_output:
                from perceptual_rc.video.choose_encoder import with_container_of

                options["container"] = with_container_of(
                    Path(video_output), EncodeOptions.of({"container": options["container"]})
                ).container
            made = prc.plan(source, progress=progress, **options)
        elif idle := list(filter(flags.was_typed, options)):
            raise prc.UsageError(f"{idle[0]} has no effect on a plan that is made already")
        else:
            made = read_plan(source)
    data = os.fsencode(_exported(made, export, video_output))
    destination.write(data) if destination else sys.stdout.buffer.write(data)
    expected = made.expected
    warn((*expected.warnings, *filter(None, [expected.reason])))
    complain(f"unverified: expect {audience_text(expected)}, and check the file with perceptual-rc compare")
    return Exit.DONE if expected.target_met else Exit.LIMIT_NOT_MET


def read_plan(path: str) -> "prc.Plan":
    with open_source(path) as file:
        data = file.read(_MOST_PLAN_BYTES)
    try:
        values = json.loads(data)
    except json.JSONDecodeError as error:
        raise prc.InputError(f"it is not a plan in JSON: {error}", "bad-plan") from error
    except (ValueError, RecursionError) as error:
        raise prc.InputError("it is not a plan in JSON", "bad-plan") from error
    return prc.Plan.from_dict(values)


def _exported(made: "prc.Plan", export: str, video_output: str | None) -> str:
    if export == "ffmpeg":
        beside = f"{os.path.splitext(made.expected.source or '')[0]}.planned.{made.expected.format}"  # noqa: PTH122
        return made.ffmpeg_command(video_output or beside) + "\n"
    if export == "av1an":
        return made.av1an_zones()
    return (made.zones() if export == "zones" else json.dumps(made.to_dict())) + "\n"
