"""The memory and cores that a file's work takes, and a gate that admits no more than there is."""

import contextlib
import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from perceptual_rc.image.format_names import named_codecs
from perceptual_rc.image.formats import CODECS
from perceptual_rc.image.formats.jpeg.trailer import GAIN_MAP
from perceptual_rc.image.read import pixel_count, read_bytes
from perceptual_rc.options import EncodeOptions

_VIDEO_BYTES_A_PIXEL = 700  # for each chunk that runs; twice the peak that `benchmarks.batch.needs` measures
_HDR_BYTES_A_PIXEL = 25  # to measure what a gain map gives
_SHARE_OF_FREE_MEMORY = 0.75


class Resources(NamedTuple):
    memory_bytes: int
    cores: int


def still_resources(source: Path, options: EncodeOptions) -> Resources:
    data = read_bytes(source) or b""
    codecs = named_codecs(options.format, None) or [CODECS["jpeg" if data.startswith(b"\xff\xd8") else "avif"]]
    bytes_a_pixel = max(codec.memory_bytes_a_pixel for codec in codecs)
    bytes_a_pixel += _HDR_BYTES_A_PIXEL if GAIN_MAP.search(data) or b"tmap" in data[:64] else 0
    return Resources(len(data) + pixel_count(data) * bytes_a_pixel, 1)


def video_resources(source: Path, jobs: int) -> Resources:
    from perceptual_rc.video.decode.source import describe

    video_format = describe(source).video_format
    return Resources(video_format.width * video_format.height * _VIDEO_BYTES_A_PIXEL * jobs, jobs)


def usable_memory_bytes() -> int:
    """A share of what is free on the machine, or of this container's limit, which psutil does not see."""
    sizes = [psutil.virtual_memory().available]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return int(_SHARE_OF_FREE_MEMORY * min(sizes))


class Gate:
    """First come, first served. What needs more than there is runs alone."""

    def __init__(self, capacity: Resources) -> None:
        self._capacity = capacity
        self._running: list[Resources] = []
        self._queue: deque[object] = deque()
        self._changed = threading.Condition()

    @contextlib.contextmanager
    def admitted(self, need: Resources) -> Iterator[None]:
        ticket = object()
        with self._changed:
            self._queue.append(ticket)
            self._changed.wait_for(lambda: self._queue[0] is ticket and self._fits(need))
            self._queue.popleft()
            self._running.append(need)
            self._changed.notify_all()
        try:
            yield
        finally:
            with self._changed:
                self._running.remove(need)
                self._changed.notify_all()

    def _fits(self, need: Resources) -> bool:
        totals = map(sum, zip(need, *self._running, strict=True))
        return not self._running or all(total <= most for total, most in zip(totals, self._capacity, strict=True))
