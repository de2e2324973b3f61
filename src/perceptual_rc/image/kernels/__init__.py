"""Conversions that touch every pixel, and which build of them runs."""

import os
from importlib import import_module
from types import ModuleType

import numpy as np

from perceptual_rc.base.errors import Error
from perceptual_rc.vision.kernels import BACKEND_VARIABLE

# Each output is a weighted sum of neighbouring inputs: the first of them, and their weights as (output, neighbour).
Taps = tuple[np.ndarray, np.ndarray]


def chosen_kernels() -> ModuleType:
    """`reference.py` says what each one computes."""
    if os.environ.get(BACKEND_VARIABLE) == "numba":
        return import_module(f"{__package__}.reference")
    try:
        return import_module(f"{__package__}._native_pixels")
    except ImportError as error:
        advice = f"install with a C++ compiler, or set {BACKEND_VARIABLE}=numba"
        raise Error(f"the native pixel kernels don't load ({error}): {advice}", "no-library") from error
