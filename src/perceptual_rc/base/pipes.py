"""A stream that can be read only once."""

from perceptual_rc.base.files import Readable

_Y4M = b"YUV4MPEG2 "


class Pipe:
    """It can't be rewound, so what was read to tell its kind is given out again. `size_bytes` counts what was given."""

    def __init__(self, stream: Readable) -> None:
        self.size_bytes, self._head, self._stream = 0, b"", stream

    def holds_y4m(self) -> bool:
        """Before anything else is read."""
        self._head = self._head or self._stream.read(len(_Y4M))
        return self._head == _Y4M

    def read(self, size: int) -> bytes:
        data, self._head = self._head[:size] or self._stream.read(size), self._head[size:]
        self.size_bytes += len(data)
        return data
