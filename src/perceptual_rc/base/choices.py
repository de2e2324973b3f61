"""Names that a user types: one of a few, or a list of them, in any letter case."""

from collections.abc import Collection, Iterable
from typing import TypeVar

from perceptual_rc.base.errors import UsageError

_Name = TypeVar("_Name", bound=str)


def as_choice(option: str, value: object, choices: Collection[_Name]) -> _Name:
    """The choice as it is spelt among `choices`."""
    for choice in choices if isinstance(value, str) else ():
        if choice.lower() == str(value).strip().lower():
            return choice
    raise UsageError(f"{option} must be one of {', '.join(choices)}, not {value!r}")


def as_choices(option: str, values: str | Iterable[str], choices: Collection[str]) -> frozenset[str]:
    names = frozenset(str(name).strip().lower() for name in split_list(values))
    if unknown := names.difference(choices):
        raise UsageError(f"{option} takes {', '.join(choices)}, not {min(map(repr, unknown))}")
    return names


def split_list(names: str | Iterable[str]) -> list[str]:
    """Text is split at its commas."""
    return [part.strip() for part in names.split(",") if part.strip()] if isinstance(names, str) else list(names)
