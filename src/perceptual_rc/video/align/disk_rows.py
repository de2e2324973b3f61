"""Rows of numbers in a temporary file, so that a long video needs no more memory than a short one."""

import array
import tempfile
import weakref
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from perceptual_rc.base.files import write_errors

_MOST_BYTES_IN_MEMORY = 4 << 20


class DiskRows:
    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._starts = np.dtype(dtype), array.array("q", [0])
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, row: np.ndarray) -> None:
        with write_errors(Path(tempfile.tempdir or "a temporary file")):
            self._file.seek(self._starts[-1])
            self._starts.append(self._starts[-1] + self._file.write(row.astype(self._dtype).tobytes()))
            self._file.flush()

    def read(self, start: int, stop: int) -> np.ndarray:
        """These rows must be equally long."""
        self._file.seek(self._starts[start])
        data = self._file.read(self._starts[stop] - self._starts[start])
        return np.frombuffer(data, self._dtype).reshape(stop - start, -1).astype(np.float64)
