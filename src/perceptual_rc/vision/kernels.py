"""What the kernels take, and which build of them runs."""

import functools
import os
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from perceptual_rc.base.errors import UsageError

BACKEND_VARIABLE = "PERCEPTUAL_RC_BACKEND"
CHANNELS = 3  # luminance, red-green, yellow-violet; video adds flicker
BANDS = 7
CONTRAST_RATIO = 1000  # of every screen; the native BT.1886 curve is built for it
_ROW_ALIGN = 16


class Light(NamedTuple):
    pixels: np.ndarray  # (height, width, 1 or 3), contiguous
    tone_curve: np.ndarray | None
    to_opponent: np.ndarray  # 3×4: linear RGB and 1 -> channels, in cd/m²


class Frame(NamedTuple):
    """A frame of video, or the fading mean of many."""

    planes: Sequence[np.ndarray]  # Y, Cb and Cr; chroma may be halved either way
    shift: int  # brings samples to 16 bits
    to_rgb: np.ndarray  # 3×4: samples in 16 bits and 1 -> code values from 0 to 1
    tone_curve: np.ndarray | None
    to_opponent: np.ndarray
    is_bt1886: bool  # in place of sRGB, where there is no `tone_curve`


class Following(NamedTuple):
    held: Frame  # the fading mean, in 16 bits
    frames: Sequence[Frame]  # the next few, up to eight


class Coefficients(NamedTuple):
    sensitivity: np.ndarray  # (band, channel, 3)
    masking: np.ndarray  # (band, masked channel, masking channel)
    mask_exponent: np.ndarray  # (channel,)
    smooth_gain: np.ndarray | None = None  # (band, channel, 2)
    smooth_masking: np.ndarray | None = None  # like `masking`


class Kernels(Protocol):
    """`reference_kernels.py` says what each one computes."""

    def weigh(self, ref: Light, coefficients: Coefficients, /, threads: int = 1) -> list[np.ndarray]: ...

    def pool(
        self,
        ref: Light,
        dist: Light,
        weights: Sequence[np.ndarray],
        saturation: float,
        tile_px: int,
        /,
        threads: int = 1,
    ) -> list[np.ndarray]: ...

    def judge(
        self, ref: Light, dist: Light, coefficients: Coefficients, saturation: float, tile_px: int, /
    ) -> list[np.ndarray]: ...

    def follow(
        self,
        ref: Following,
        dist: Following,
        rates: np.ndarray,
        shares: np.ndarray,
        first_band: int,
        flicker: list[np.ndarray],
        /,
    ) -> None: ...

    def judge_frames(
        self, ref: Frame, dist: Frame, coefficients: Coefficients, saturation: float, allowance: np.ndarray | None, /
    ) -> list[np.ndarray]: ...

    def judge_held(
        self,
        ref: Frame,
        dist: Frame,
        newest: Frame,
        flicker: Sequence[np.ndarray],
        coefficients: Coefficients,
        saturation: float,
        allowance: np.ndarray | None,
        /,
    ) -> list[np.ndarray]: ...


def empty_flicker(width: int, height: int) -> list[np.ndarray]:
    """For each band: (row, 1, padded column)."""
    return [
        np.zeros((-(-height // cell_px), 1, -(-width // (cell_px * _ROW_ALIGN)) * _ROW_ALIGN), np.float32)
        for cell_px in 2 << np.arange(BANDS)
    ]


def chosen_kernels() -> Kernels:
    """The fastest that this processor runs, unless the environment names another."""
    name = os.environ.get(BACKEND_VARIABLE)
    if name == "numba":
        return _reference_kernels()
    builds = native_kernels()
    if not name:
        return list(builds.values())[-1]
    if name not in builds:
        raise UsageError(f"{BACKEND_VARIABLE} must be one of {', '.join(builds)}, numba on this machine, not {name!r}")
    return builds[name]


@functools.cache
def native_kernels() -> dict[str, Kernels]:
    """By instruction set, slowest first."""
    try:
        from perceptual_rc.vision._native import supported_kernels
    except ImportError as error:
        raise UsageError(
            f"the native kernels don't load ({error}): install with a C++ compiler, or set {BACKEND_VARIABLE}=numba"
        ) from error
    return dict(supported_kernels())


def _reference_kernels() -> Kernels:
    try:
        from perceptual_rc.vision import reference_kernels as reference_kernels
    except ImportError as error:
        raise UsageError(f"{BACKEND_VARIABLE}=numba needs the numba extra ({error})") from error
    return reference_kernels
