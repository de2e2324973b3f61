"""Coefficients into and out of JPEG files, by the libjpeg-turbo that imagecodecs links."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import NamedTuple, Protocol

import imagecodecs
import numpy as np

from perceptual_rc.base.errors import Error
from perceptual_rc.image.c_libraries import BorrowedLibrary

_ADVICE = "; --uniform does without"
_LIBJPEG = BorrowedLibrary("libjpeg-turbo", ("_jpeg", "_jpeg8"), ("3.1", "3.2"), _ADVICE)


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


@cache
def libjpeg() -> Libjpeg:
    try:
        native = import_module(f"{__package__}._native_libjpeg")
    except ImportError as error:
        raise Error(f"the native JPEG encoder doesn't load ({error}){_ADVICE}", "no-library") from error
    path = _LIBJPEG.path()
    # libjpeg-turbo has no call for its release, but it checks our interface version and struct sizes itself.
    _LIBJPEG.check_version(imagecodecs.jpeg8_version().removeprefix("libjpeg_turbo "))
    try:
        library: Libjpeg = native.Libjpeg(path)
    except RuntimeError as error:
        raise _LIBJPEG.unusable(str(error)) from error
    return library
