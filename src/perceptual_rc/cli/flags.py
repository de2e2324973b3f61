"""Flags that several commands share. Their values go to the API's keywords of the same name, which check them."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from perceptual_rc.base.decode_limits import DecodeLimits
from perceptual_rc.base.files import Destination
from perceptual_rc.base.model_versions import NEWEST_MODEL
from perceptual_rc.cli.output import complain
from perceptual_rc.options import DECLARATIONS, EncodeOptions
from perceptual_rc.report.destinations import PLOT_SIGNATURE
from perceptual_rc.vision.viewing import PRESETS, ROOMS_LUX

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Command(click.Command):
    """Warns where a flag is given twice, since only its last value counts."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        _, _, given = self.make_parser(context).parse_args(list(arguments))
        for option, count in Counter(given).items():
            if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                hint = "; to give several, join them with commas" * ("," in (option.metavar or ""))
                complain(f"warning: {option.opts[-1]} is given {count} times, and only the last counts{hint}")
        return super().parse_args(context, arguments)


def one_of(*names: str) -> click.Choice:
    return click.Choice(names, case_sensitive=False)


def together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _shown_width(context: click.Context, parameter: click.Parameter, text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def key_values(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    if bad := [pair for pair in pairs if "=" not in pair]:
        raise click.BadParameter(f"{bad[0]!r} is not KEY=VALUE")
    for key, count in Counter(pair.partition("=")[0] for pair in pairs).items():
        if count > 1:
            complain(f"warning: {key} is given {count} times, and only the last counts")
    return dict(pair.split("=", 1) for pair in pairs)


def ending_in(extension: str) -> Callable[[click.Context, click.Parameter, str | None], Path | None]:
    def checked(context: click.Context, parameter: click.Parameter, text: str | None) -> Path | None:
        if text is not None and Path(text).suffix.lower() != extension:
            raise click.BadParameter(f"the name must end in {extension}")
        return None if text is None else Path(text)

    return checked


def _profile(context: click.Context, parameter: click.Parameter, path: str | None) -> object:
    if path is None:
        return None
    from perceptual_rc.audience.profile import as_profile

    profile, context.meta["audience"] = as_profile(path), path
    if profile and profile.simulated:
        complain(f"warning: {path} was fitted to simulated observers, not to people")
    return profile


def was_typed(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE


def png_output(*names: str, help: str) -> Decorator:
    return click.option(*names, metavar="FILE.png", callback=ending_in(".png"), help=help)


def plot_destination(path: Path | None, *sources: str) -> Destination | None:
    return Destination.of_report(path, [PLOT_SIGNATURE], sources) if path else None


limit = together(
    click.option("--noticed-by", metavar="SHARE", help="Viewers who may notice: 25% or 0.25.  [default: 25%]"),
    click.option("--max-jnd", type=float, metavar="X", help="The most distance; at 1, half notice when toggling."),
    click.option("--max-delta-mos", type=float, metavar="X", help="The most opinion score lost, of five points."),
    click.option("--max-level", type=int, metavar="N", help="The most JND levels lost; at 0, up to half notice."),
    click.option("--confidence", metavar="P", help="Hold the limit this surely, not just at the central estimate."),
)

model_version = click.option(
    "--model-version", type=int, metavar="N", help=f"Of the vision and audience models.  [default: {NEWEST_MODEL}]"
)

room = click.option(
    "--room", metavar="|".join(ROOMS_LUX), help="The light around the screen.  [default: dim for phone and tv]"
)

viewers = together(
    click.option("--task", metavar="side-by-side|toggle|flicker", help="How people compare.  [default: side-by-side]"),
    click.option("--audience", metavar="PROFILE.json", callback=_profile, help="Your viewers, from `study calibrate`."),
    click.option("--viewing", metavar="|".join(PRESETS), help="The screen.  [default: desktop]"),
    click.option("--shown-width", metavar="PX|fit", callback=_shown_width, help="Width on screen, in device pixels."),
    click.option("--dpr", type=float, metavar="N", help="A still's pixels to a CSS pixel, as 2 in a srcset's 2x."),
    click.option("--ppd", type=float, metavar="N", help="Picture pixels per degree, in place of a screen."),
    room,
    model_version,
)


def encode_options(*names: str) -> Decorator:
    """The flags of these `EncodeOptions`. Their values are checked there, and None stands for the default."""

    def flag(name: str) -> Decorator:
        declared, default = DECLARATIONS[name], getattr(EncodeOptions, name)
        help = declared.help + (f"  [default: {default}]" if isinstance(default, str) else "")
        kinds: dict[str, Any] = {"type": declared.typed_as, "metavar": declared.metavar}
        if declared.typed_as is dict:
            kinds |= {"type": str, "multiple": True, "callback": key_values}
        return click.option(
            f"--{name.replace('_', '-')}", help=help, **kinds if declared.metavar else {"is_flag": True}
        )

    return together(*map(flag, names))


jobs = click.option("--jobs", type=click.IntRange(1), metavar="N", help="Cores to use.  [default: all]")

decode_limits = together(
    click.option(
        "--max-pixels", type=int, metavar="N", help=f"Refuse a larger picture.  [default: {DecodeLimits.max_pixels}]"
    ),
    click.option(
        "--max-frames", type=int, metavar="N", help=f"Refuse a longer video.  [default: {DecodeLimits.max_frames}]"
    ),
    click.option("--max-metadata-bytes", type=int, metavar="N", help=f"[default: {DecodeLimits.max_metadata_bytes}]"),
)

as_json = click.option("--json", "as_json", is_flag=True, help="Print one line of JSON a file, and nothing else.")
