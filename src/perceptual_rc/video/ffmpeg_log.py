"""FFmpeg's log, where it alone says why an option was refused."""

import contextlib
import threading
import warnings
from collections.abc import Iterator

import av.logging

_lock = threading.Lock()


@contextlib.contextmanager
def logged() -> Iterator[list[tuple[int, str, str]]]:
    """This thread's warnings and errors, each with its level and its component."""
    with _lock, av.logging.Capture() as lines, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* did not use these options")  # from PyAV 19; callers look for themselves
        level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(av.logging.WARNING)
        av.logging.set_skip_repeated(False)
        try:
            yield lines
        finally:
            av.logging.set_level(level)
            av.logging.set_skip_repeated(skips)
