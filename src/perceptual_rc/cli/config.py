"""`--config`, and `perceptual-rc config`."""

from typing import Any

import click

from perceptual_rc.base.config_files import BUILT_IN, Config, read_config
from perceptual_rc.cli import flags
from perceptual_rc.options import CONFIG_KEYWORDS, RUN_KEYWORDS

_PARAMETER_OF = {"json": "as_json"}


@click.command()
@click.argument("name", type=flags.one_of(*BUILT_IN))
def config(name: str) -> None:
    """Print a built-in config file, to read it or to start your own from it."""
    click.echo(BUILT_IN[name].read_text(), nl=False)


def _load_defaults(context: click.Context, parameter: click.Parameter, name: str | None) -> Config | None:
    """One file serves every command, and each takes the flags that it has."""
    if name is None:
        return None
    loaded, own = (
        read_config(name, CONFIG_KEYWORDS | RUN_KEYWORDS),
        {each.name: each for each in context.command.params},
    )
    given = {_PARAMETER_OF.get(key, key): value for key, value in loaded.values.items()}
    context.default_map = {key: _as_typed(given[key], own[key], f"{name}: {key}") for key in given if key in own}
    return loaded


config_flag = click.option(
    "--config",
    metavar="|".join([*BUILT_IN, "FILE.toml"]),
    envvar="PERCEPTUAL_RC_CONFIG",
    callback=_load_defaults,
    is_eager=True,
    help="Take defaults for these flags from here.",
)


def set_defaults_apart(options: dict[str, Any]) -> None:
    """What a file gave goes to the API as a config, which yields to flags and is passed over where it has no effect."""
    if loaded := options["config"]:
        untyped = {name for name in options.keys() & CONFIG_KEYWORDS if not flags.was_typed(name)}
        options["config"] = Config(loaded.name, {name: options[name] for name in untyped & loaded.values.keys()})
        options.update(dict.fromkeys(untyped))


def _as_typed(value: Any, flag: click.Parameter, place: str) -> str | list[str]:
    """As it would stand on the command line, so that the same checks apply."""
    if flag.multiple:
        pairs = [f"{key}={each}" for key, each in value.items()] if isinstance(value, dict) else value
        return [str(pair) for pair in pairs] if isinstance(pairs, list) else [str(pairs)]
    if isinstance(value, dict):
        raise click.UsageError(f"{place} takes a value, not a table")
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
