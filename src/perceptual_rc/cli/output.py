"""What every command prints, and how it exits."""

import enum
import json
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from perceptual_rc.base.errors import printable, without_keywords

if TYPE_CHECKING:
    from perceptual_rc.base.results import Score


class Exit(enum.IntEnum):
    DONE = 0
    FAILED = 1
    WRONG_CALL = 2
    LIMIT_NOT_MET = 3
    INTERRUPTED = 130


def say(line: str) -> None:
    print(printable(without_keywords(line)), flush=True)


def complain(line: str) -> None:
    print(printable(without_keywords(line)), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], source: str | None = None) -> None:
    from perceptual_rc.audience.profile import SIMULATED_WARNING

    for warning in warnings:
        if warning != SIMULATED_WARNING:  # which was said once, when the profile was read
            complain(f"warning: {source}: {warning}" if source else f"warning: {warning}")


def say_json(record: Mapping[str, Any]) -> None:
    reason = {"reason": without_keywords(record["reason"])} if record.get("reason") else {}
    print(json.dumps({**record, **reason}), flush=True)


def audience_text(score: "Score") -> str:
    low, high = score.noticed_by_interval
    return f"{score.jnd:.2f} JND, noticed by {score.noticed_by:.0%} ({low:.0%}-{high:.0%})"
