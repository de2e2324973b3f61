"""How work reports its progress. The views decide what to show."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

_LEAST_SHARE_FOR_A_FORECAST = 0.02


@dataclass(frozen=True, kw_only=True)
class Progress:
    """`done` runs from 0 to 1. It and `seconds_left` are None where they can't be known."""

    message: str
    done: float | None = None
    seconds_left: float | None = None
    saved_bytes: int | None = None  # so far, among many files
    warning: str | None = None  # that should not wait for the result


Listener = Callable[[Progress], object]


def ignore(event: Progress) -> None:
    """The listener of a caller who gave none."""


class WarningListener:
    """For a caller who shows no progress, so that work need not measure it."""

    def __init__(self, show: Callable[[str], object]) -> None:
        self._show = show

    def __call__(self, event: Progress) -> None:
        if event.warning:
            self._show(event.warning)


def stage(listener: Listener, start: float, end: float) -> Listener:
    """For a part of the work, which takes the whole from `start` to `end` at that part's own speed."""

    def listen(event: Progress) -> None:
        share = event.done or 0
        done, left_in_stage = min(end, start + share * (end - start)), (1 - share) * (end - start)
        seconds_left = event.seconds_left * (1 - done) / left_in_stage if event.seconds_left and left_in_stage else None
        listener(replace(event, done=done, seconds_left=seconds_left))

    return listen


class Meter:
    """Turns amounts of work into events. What was `done` before it started says nothing about speed."""

    def __init__(self, listener: Listener, total: float, done: float = 0) -> None:
        self._listener, self._total, self._head_start = listener, total, done
        self._started = time.monotonic()

    def skip(self, amount: float) -> None:
        """This much more turned out to have been done before."""
        self._head_start += amount

    def report(self, message: str, done: float) -> None:
        done = min(done, self._total)
        worked, left = done - self._head_start, self._total - done
        is_steady = worked > _LEAST_SHARE_FOR_A_FORECAST * (worked + left)
        seconds_left = (time.monotonic() - self._started) * left / worked if is_steady else None
        self._listener(
            Progress(message=message, done=done / self._total if self._total else None, seconds_left=seconds_left)
        )
