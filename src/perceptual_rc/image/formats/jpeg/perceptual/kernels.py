"""What the JPEG kernels take, and which build of them runs."""

import os
from importlib import import_module
from types import ModuleType

from perceptual_rc.base.errors import Error
from perceptual_rc.vision.kernels import BACKEND_VARIABLE

UNIT = 8  # coefficients are held in eighths
AC_BANDS = 4  # of the vision model: coarser ones hardly reach an AC coefficient


def chosen_kernels() -> ModuleType:
    """`reference_kernels.py` says what each one computes."""
    is_plain = os.environ.get(BACKEND_VARIABLE) == "numba"
    return import_module(f"{__package__}.reference_kernels") if is_plain else _native()


def _native() -> ModuleType:
    try:
        return import_module(f"{__package__}._native_jpeg")
    except ImportError as error:
        raise Error(f"the native JPEG encoder doesn't load ({error}); --uniform does without", "no-library") from error
