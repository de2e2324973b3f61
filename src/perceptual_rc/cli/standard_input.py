"""What `-` stands for: a list of paths, or a stream of Y4M."""

import os
import sys

_Y4M = b"YUV4MPEG2 "


class StandardInput:
    """A pipe can't be rewound, so what was read to tell them apart is given out again."""

    def __init__(self) -> None:
        self._head = b""

    def holds_y4m(self) -> bool:
        self._head = self.read(len(_Y4M))
        return self._head == _Y4M

    def read(self, size: int) -> bytes:
        data, self._head = self._head[:size] or sys.stdin.buffer.read(size), self._head[size:]
        return data

    def paths(self) -> list[str]:
        """One a line, or as `find -print0` gives them."""
        data, self._head = (self._head + sys.stdin.buffer.read()).removeprefix(b"\xef\xbb\xbf"), b""
        lines = data.split(b"\0") if b"\0" in data else data.splitlines()
        return [os.fsdecode(path) for path in lines if path.strip()]
