"""What the JPEG kernels take, which build of them runs, and the library that does the entropy coding."""

import functools
import os
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np

from perceptual_rc.base.errors import Error
from perceptual_rc.image import c_libraries as linked
from perceptual_rc.vision.kernels import BACKEND_VARIABLE

UNIT = 8  # coefficients are held in eighths
AC_BANDS = 4  # of the vision model: coarser ones hardly reach an AC coefficient


class Component(NamedTuple):
    sampling: Sequence[int]  # across and down, as in the frame header
    steps: Sequence[int]  # 64, in natural order
    values: np.ndarray  # (row, column, 64), in steps


class ProgressiveScan(NamedTuple):
    components: Sequence[int]
    first: int  # in zigzag order
    last: int
    previous_shift: int = 0
    shift: int = 0


class Libjpeg(Protocol):
    def read(self, file: bytes, /) -> list[tuple[list[int], list[int], np.ndarray]]:
        """None of them unless it is 8-bit grey or YCbCr."""

    def write(
        self,
        width: int,
        height: int,
        components: Sequence[Component],
        scans: Sequence[ProgressiveScan],
        optimises: bool,
        /,
    ) -> bytes:
        """Without scans it is sequential."""


def chosen_kernels() -> ModuleType:
    """`reference_kernels.py` says what each one computes."""
    is_plain = os.environ.get(BACKEND_VARIABLE) == "numba"
    return import_module(f"{__package__}.reference_kernels") if is_plain else _native()


@functools.cache
def libjpeg() -> Libjpeg:
    try:
        library: Libjpeg = _native().Libjpeg(linked.extension_path("libjpeg", "_jpeg", "_jpeg8"))
    except RuntimeError as error:
        raise Error(f"{linked.missing('libjpeg 8')} ({error}); --uniform does without", "no-library") from error
    return library


def _native() -> ModuleType:
    try:
        return import_module(f"{__package__}._native_jpeg")
    except ImportError as error:
        raise Error(f"the native JPEG encoder doesn't load ({error}); --uniform does without", "no-library") from error
