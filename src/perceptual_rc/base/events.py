"""How work reports its progress. The views decide what to show."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Progress:
    message: str


Listener = Callable[[Progress], object]


def ignore(event: Progress) -> None:
    """The listener of a caller who gave none."""
