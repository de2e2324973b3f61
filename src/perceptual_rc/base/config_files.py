"""Defaults for options, from a TOML file: the user's own, or a built-in one in `configs/`."""

import difflib
import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from perceptual_rc.base.errors import UsageError

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("configs").glob("*.toml"))}
# A file that one forgot about must never be what replaces another file, or what runs a program.
_NEVER_DEFAULTS = ("in_place", "overwrite", "sources", "config", "ffmpeg")


class Config(NamedTuple):
    name: str  # as the caller gave it
    values: Mapping[str, Any]  # by keyword


def read_config(name: object, keywords: Collection[str]) -> Config:
    """A file of that name comes before a built-in one. A folder, which may well be called `library`, does not."""
    if not isinstance(name, str | os.PathLike):
        raise UsageError(f"config must be {', '.join(BUILT_IN)} or the path of a file, not {name!r}")
    name, values = os.fsdecode(name), dict[str, Any]()
    is_file = Path(name).exists() and not Path(name).is_dir()
    for key, value in _table(name, Path(name) if is_file else BUILT_IN.get(name.lower(), Path(name))).items():
        keyword = key.lower().replace("-", "_")
        if keyword in _NEVER_DEFAULTS:
            raise UsageError(f"{name}: {key} can be given only on the command line, or as a keyword")
        if keyword not in keywords and isinstance(value, dict):
            raise UsageError(f"{name}: there is no table [{key}]; flags stand at the top of the file")
        if keyword not in keywords:
            near = difflib.get_close_matches(keyword, keywords, 1)
            raise UsageError(f"{name}: there is no flag {key}" + "".join(f"; is it {each}?" for each in near))
        if keyword in values:
            raise UsageError(f"{name}: {key} is given twice")
        values[keyword] = value
    return Config(name, values)


def _table(name: str, path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise UsageError(f"can't read {name}: {error.strerror}; built in are {', '.join(BUILT_IN)}") from error
    except UnicodeDecodeError as error:
        raise UsageError(f"{name} is not in UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{name} is not valid TOML: {error}") from error
