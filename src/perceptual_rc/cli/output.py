"""What every command prints, and how it exits."""

import contextlib
import enum
import json
import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from perceptual_rc import Error, UsageError

if TYPE_CHECKING:
    from perceptual_rc.base.results import Seen


class Exit(enum.IntEnum):
    DONE = 0
    FAILED = 1
    WRONG_CALL = 2
    LIMIT_NOT_MET = 3
    INTERRUPTED = 130


def say(line: str) -> None:
    print(printable(line), flush=True)


def complain(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def say_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(record), flush=True)


def audience_text(seen: "Seen") -> str:
    low, high = seen.noticed_by_interval
    return f"{seen.jnd:.2f} JND, noticed by {seen.noticed_by:.0%} ({low:.0%}-{high:.0%})"


def size_text(size_bytes: int) -> str:
    if size_bytes < 1000:
        return f"{size_bytes} B"
    return f"{size_bytes / 1e3:.1f} kB" if size_bytes < 1e6 else f"{size_bytes / 1e6:.2f} MB"


@contextlib.contextmanager
def naming(path: str) -> Iterator[None]:
    """Put the file's name in front of an error that is about it."""
    try:
        yield
    except UsageError:
        raise
    except Error as error:
        raise type(error)(f"{path}: {error}", error.reason_code) from error


def printable(text: str) -> str:
    """A file's name must not be able to steer the terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
