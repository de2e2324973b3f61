"""Defaults for a command's flags, from a TOML file."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

import click

# A file that one forgot about must never be what replaces another file.
_ONLY_AS_FLAGS = ("in_place", "overwrite", "sources", "config")


def load_defaults(context: click.Context, parameter: click.Parameter, path: str | None) -> None:
    if path is None:
        return
    try:
        data = Path(path).read_bytes()
        table = tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise click.UsageError(f"can't read {path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise click.UsageError(f"{path} is not in UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise click.UsageError(f"{path} is not valid TOML: {error}") from error
    flags = {flag.name: flag for flag in context.command.params if flag.name}
    defaults = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        name = "as_json" if name == "json" else name
        if name in _ONLY_AS_FLAGS:
            raise click.UsageError(f"{path}: {key} can be given only on the command line")
        if name not in flags:
            near = difflib.get_close_matches(name, flags, 1)
            raise click.UsageError(f"{path}: there is no flag {key}" + "".join(f"; is it {each}?" for each in near))
        if name in defaults:
            raise click.UsageError(f"{path}: {key} is given twice")
        defaults[name] = _as_typed(value, flags[name], f"{path}: {key}")
    context.default_map = defaults


def _as_typed(value: Any, flag: click.Parameter, place: str) -> str | list[str]:
    """As it would stand on the command line, so that the same checks apply."""
    if flag.multiple:
        pairs = [f"{key}={each}" for key, each in value.items()] if isinstance(value, dict) else value
        return [str(pair) for pair in pairs] if isinstance(pairs, list) else [str(pairs)]
    if isinstance(value, dict):
        raise click.UsageError(f"{place} takes a value, not a table")
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
