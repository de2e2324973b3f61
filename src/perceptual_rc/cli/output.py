"""What every command prints, and how it exits."""

import enum
import json
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from perceptual_rc.base.text import printable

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
