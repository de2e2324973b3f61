"""A call's keywords, as they would stand on the command line."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from perceptual_rc.audience import Target
from perceptual_rc.base.config_files import Config
from perceptual_rc.options import LIMITS, ViewerOptions


def flags_but_limits(keywords: Mapping[str, Any]) -> list[str]:
    """What no flag can say is left out: a codec of the caller's own, or a screen by its measures."""
    given = {name: value for name, value in keywords.items() if value is not None and name not in LIMITS}
    if isinstance(target := given.pop("target", None), Target):
        given = _keywords_of(target) | given
    return [word for name, value in given.items() for word in _words(f"--{name.replace('_', '-')}", value)]


def _keywords_of(target: Target) -> dict[str, Any]:
    def plain(each: Target) -> dict[str, Any]:
        values = vars(each) | vars(each.viewing) | {"viewing": each.viewing.preset, "audience": None}
        return {name: values.get(name) for name in (*ViewerOptions.__annotations__, "confidence")}

    return {name: value for name, value in plain(target).items() if value != plain(Target())[name]}


def _words(flag: str, value: Any) -> Iterator[str]:
    if isinstance(value, bool):
        yield from [flag] * value
    elif isinstance(value, Config):
        yield from (flag, value.name)
    elif isinstance(value, Mapping):
        for key, each in value.items() if flag == "--encoder-option" else ():
            yield from (flag, f"{key}={each}")
    elif isinstance(value, str | os.PathLike):
        yield from (flag, os.fsdecode(value))
    elif isinstance(value, int | float):
        yield from (flag, str(value).removesuffix(".0"))
    elif isinstance(value, list | tuple | set | frozenset) and value and all(isinstance(each, str) for each in value):
        yield from (flag, ",".join(value))
