"""A caller's deadline, and their wish to stop."""

import contextlib
import math
import numbers
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Protocol

from perceptual_rc.base.errors import CancelledError, LimitError, UsageError
from perceptual_rc.base.progress import Listener, Progress, ignore

DEADLINE_PASSED = "deadline-passed"
MISSES = (LimitError.reason_code, DEADLINE_PASSED)  # the reasons that `on_miss` answers


class Flag(Protocol):
    """Such as a `threading.Event`."""

    def is_set(self) -> bool: ...


class Deadline:
    """It starts when it is made. It reads the wall clock, which workers on other machines share."""

    def __init__(self, seconds: float | None = None) -> None:
        is_number = isinstance(seconds, numbers.Real) and not isinstance(seconds, bool)
        if seconds is not None and not (is_number and seconds > 0):
            raise UsageError(f"deadline must be seconds above 0, not {seconds!r}")
        self._seconds = math.inf if seconds is None else float(seconds)
        self._end = time.time() + self._seconds

    @property
    def seconds_left(self) -> float:
        return self._end - time.time()

    def miss(self) -> LimitError:
        return LimitError(
            f"no setting was found to meet the limit within the deadline of {self._seconds:g} s", DEADLINE_PASSED
        )


NO_DEADLINE = Deadline()


# For work that waits on another program, and so has no progress to report.
CANCEL_IN_FORCE: ContextVar[Flag | None] = ContextVar("cancel", default=None)


@contextlib.contextmanager
def cancelled_by(cancel: Flag | None) -> Iterator[None]:
    token = CANCEL_IN_FORCE.set(cancel)
    try:
        yield
    finally:
        CANCEL_IN_FORCE.reset(token)


def stop_if_cancelled(cancel: Flag | None) -> None:
    if cancel is not None and cancel.is_set():
        raise CancelledError("it was cancelled")


def listener_of(progress: Listener | None, cancel: Flag | None) -> Listener:
    """All work reports its progress often, so that is where it learns that it is cancelled."""
    if progress is not None and not callable(progress):
        raise UsageError(f"progress must be a function of one event, not {progress!r}")
    if cancel is None:
        return progress or ignore
    if not callable(getattr(cancel, "is_set", None)):
        raise UsageError(f"cancel must be a threading.Event, or have its is_set method, not {cancel!r}")

    def listen(event: Progress) -> None:
        (progress or ignore)(event)
        stop_if_cancelled(cancel)

    return listen
