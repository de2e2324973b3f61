"""A program that is fed and read through pipes, on the caller's own thread. It never outlives its caller."""

import contextlib
import os
import re
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NoReturn

from perceptual_rc.base.deadline import CANCEL_IN_FORCE, stop_if_cancelled
from perceptual_rc.base.errors import OutputError, printable

HUNG = "encoder-hung"

_POLL_MILLISECONDS = 20
_KEPT_LOG_BYTES = 1 << 16
_QUOTED_LINES, _QUOTED_CHARACTERS = 3, 500
# It leads the child's process group, and ends the group when our end of its pipe closes, even if we are killed.
_GUARD = [sys.executable, "-I", "-S", "-c", "import os; os.read(0, 1); os.killpg(0, 9)"]
_LOG_PREFIX = re.compile(r"\[[^]]* @ \w+\] ")
# What FFmpeg adds after every cause.
_AFTERMATH = re.compile(
    r"Error while opening encoder|Error sending frames to consumers|Task finished with|Terminating thread"
    r"|Could not open encoder before EOF|Nothing was written into|Error parsing global options|Last message repeated"
)


class Child:
    """To its reader it is a file. Reading it is what feeds it and drains its log, so no pipe can stay full."""

    def __init__(
        self, label: str, process: "subprocess.Popen[bytes]", feed: Iterable[bytes], patience_seconds: float
    ) -> None:
        assert process.stdin and process.stdout and process.stderr
        self._label, self._process, self._patience_seconds = label, process, patience_seconds
        self._input, self._output, self._errors = process.stdin, process.stdout.fileno(), process.stderr.fileno()
        self._feed, self._unsent, self._log = iter(feed), memoryview(b""), b""
        self._fault: BaseException | None = None
        self._pipes = select.poll()
        os.set_blocking(self._input.fileno(), False)
        self._pipes.register(self._input, select.POLLOUT)
        self._pipes.register(self._output, select.POLLIN)
        self._pipes.register(self._errors, select.POLLIN)
        self._has_output_ended = False

    @property
    def log(self) -> list[str]:
        """The end of its standard error."""
        return self._log.decode(errors="replace").splitlines()

    def read(self, size: int) -> bytes:
        """A fault looks like the end, since PyAV would swallow an interrupt. `finish` raises it."""
        try:
            return b"" if self._fault or self._has_output_ended else self._exchange(size)
        except BaseException as fault:
            self._fault = fault
            return b""

    def require_no_fault(self) -> None:
        if self._fault:
            raise self._fault

    def finish(self) -> None:
        """Raises `OutputError` unless it has ended well."""
        self.require_no_fault()
        if not self._has_output_ended and self._exchange(1):
            self.fail("wrote something that is not what ffmpeg writes")
        self._exchange(1)
        if (status := self._process.returncode) < 0:
            self.fail(f"died ({(signal.strsignal(-status) or 'a signal').lower()})")
        if status:
            self.fail(f"ended with exit status {status}")

    def fail(self, what: str, reason_code: str = "encoder-failed") -> NoReturn:
        raise OutputError(f"{self._label} {what}{last_words(self.log)}", reason_code)

    def _exchange(self, size: int) -> bytes:
        """Until it has written something or closed its output; after that, until it has ended."""
        silent_seconds = 0.0
        while True:
            stop_if_cancelled(CANCEL_IN_FORCE.get())
            started, has_ended = time.monotonic(), self._process.poll() is not None
            ready = dict(self._pipes.poll(0 if has_ended else _POLL_MILLISECONDS))
            silent_seconds += min(time.monotonic() - started, 1)  # any longer, and it is we who were stopped
            if self._errors in ready:
                self._log = (self._log + self._taken(self._errors, _KEPT_LOG_BYTES))[-_KEPT_LOG_BYTES:]
            if self._output in ready:
                data = self._taken(self._output, size)
                self._has_output_ended = not data
                return data
            if has_ended:  # though a child of its own may still hold the pipes
                self._has_output_ended = True
                return b""
            if not self._input.closed and self._input.fileno() in ready:
                self._send()
                silent_seconds = 0
            elif silent_seconds > self._patience_seconds:
                self.fail(f"hung for {self._patience_seconds:.0f} s, and was ended", HUNG)

    def _taken(self, pipe: int, size: int) -> bytes:
        if not (data := os.read(pipe, size)):
            self._pipes.unregister(pipe)
        return data

    def _send(self) -> None:
        self._unsent = self._unsent or memoryview(next(self._feed, b""))
        with contextlib.suppress(BrokenPipeError):  # its exit status, or the frames that it owes, will tell
            if self._unsent:
                self._unsent = self._unsent[self._input.write(self._unsent) or 0 :]
                return
        self._pipes.unregister(self._input)
        self._input.close()


@contextlib.contextmanager
def running(label: str, command: Sequence[str], feed: Iterable[bytes], patience_seconds: float) -> Iterator[Child]:
    """It has hung once it has neither read nor written for `patience_seconds`. On leaving, all of it is ended."""
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    environment = os.environ | {"SVT_LOG": "1", "AV_LOG_FORCE_NOCOLOR": "1"}  # SVT-AV1's errors, and no more
    with subprocess.Popen(_GUARD, stdin=pipe, stdout=nowhere, stderr=nowhere, process_group=0) as guard:
        try:
            process = subprocess.Popen(
                command, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, process_group=guard.pid
            )
        except OSError as error:
            raise OutputError(f"{label} can't be run: {error.strerror}", "encoder-failed") from error
        with process:
            try:
                yield Child(label, process, feed, patience_seconds)
            finally:
                os.killpg(guard.pid, signal.SIGKILL)
                process.kill()  # if it has left the group


def last_words(log: Iterable[str]) -> str:
    """To end a message with: the lines of an FFmpeg log that name a cause."""
    lines = list(dict.fromkeys(filter(None, (_LOG_PREFIX.sub("", line).strip(" .\n") for line in log))))
    causes = [line for line in lines if not _AFTERMATH.search(line)] or lines
    return f": {printable('; '.join(causes[-_QUOTED_LINES:])[-_QUOTED_CHARACTERS:])}" if causes else ""
