"""Every error that the product raises on purpose. Each message is one line that names the cause."""

import contextlib
import re
from collections.abc import Iterator


class Error(Exception):
    """`reason_code` is the stable, machine-readable form of the message."""

    reason_code = "error"

    def __init__(self, message: str, reason_code: str | None = None) -> None:
        super().__init__(" ".join(message.splitlines()))
        if reason_code:
            self.reason_code = reason_code


class UsageError(Error, ValueError):
    """The call itself is wrong: a limit out of range, an unknown format, options that clash."""

    reason_code = "usage"


class InputError(Error):
    """A source is missing, empty, cut short or not a picture."""

    reason_code = "bad-input"


class OutputError(Error):
    """The result could not be encoded or written."""

    reason_code = "write-failed"


class SkippedError(Error):
    """The output can't carry something that the source has. `reason_code` names what."""

    reason_code = "skipped"


class LimitError(Error):
    """No setting meets the limit."""

    reason_code = "limit-not-met"


class CancelledError(Error):
    """The caller set `cancel`. Nothing was delivered."""

    reason_code = "cancelled"


def option_text(keyword: str, value: str | None = None) -> str:
    """For a message that names a remedy: the flag, and the keyword that stands for it in Python."""
    flag = f"--{keyword.replace('_', '-')}"
    return f'{flag} {value} (in Python, {keyword}="{value}")' if value else f"{flag} (in Python, {keyword})"


def without_keywords(message: str) -> str:
    """As the command line shows it."""
    return re.sub(r' \(in Python, [a-z_]+(="[\w,:=-]+")?\)', "", message)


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
    """Control characters are spelt out, so that a file's name can't steer a terminal or hide itself."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
