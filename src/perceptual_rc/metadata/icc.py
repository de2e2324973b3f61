"""ICC profiles: apply them, reduce them to a curve and a matrix, and write one for colour that is named otherwise."""

import struct
from collections.abc import Sequence
from functools import lru_cache

import imagecodecs
import numpy as np
from numpy.typing import DTypeLike

from perceptual_rc.base.errors import InputError
from perceptual_rc.vision.code_points import BT709, D50, colorants, to_d50
from perceptual_rc.vision.signal import SRGB, ColourSpace

# A curve is (gamma,), or (gamma, a, b, c, d) for (a·x + b)^gamma from d up and c·x below.
SRGB_CURVE = (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)

_MODELS = {b"GRAY": "gray", b"RGB ": "rgb", b"CMYK": "cmyk"}
_CURVE_POINTS = 255 * 16 + 1  # every 8-bit code value falls on a point


def linear_to_srgb(light: np.ndarray) -> np.ndarray:
    return np.asarray(np.where(light <= 0.0031308, light * 12.92, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055))


def model_of(profile: bytes) -> str | None:
    """What the profile describes: "gray", "rgb", "cmyk", or None for anything else."""
    return _MODELS.get(profile[16:20])


def transform(pixels: np.ndarray, source: bytes, target: bytes, dtype: DTypeLike) -> np.ndarray:
    """Convert rows of pixels from one profile to another, with the perceptual intent."""
    # On integers, lcms otherwise interpolates in a coarse table that is several code values out near the gamut's edge.
    exact = 0 if model_of(source) == "cmyk" else imagecodecs.CMS.FLAGS.NOOPTIMIZE
    try:
        converted = imagecodecs.cms_transform(
            np.ascontiguousarray(pixels),
            source,
            target,
            colorspace=model_of(source),
            outcolorspace=model_of(target),
            outdtype=dtype,
            flags=exact,
        )
    except (imagecodecs.CmsError, ValueError) as error:
        raise InputError("its ICC profile is damaged", "corrupt") from error
    return np.asarray(converted)


@lru_cache(maxsize=64)
def colour_space(profile: bytes | None) -> ColourSpace | None:
    """A grey or RGB profile as one curve and a matrix; `SRGB` itself if it is that; None if it has no such form."""
    if profile is None:
        return SRGB
    is_grey = model_of(profile) == "gray"

    def light(codes: np.ndarray) -> np.ndarray:
        row = (codes[:, 0] if is_grey else codes)[None].astype(np.float32)
        return np.asarray(transform(row, profile, matrix_profile(BT709, (1.0,)), np.float32)[0], np.float64)

    ramp = np.linspace(0, 1, _CURVE_POINTS)
    curve = light(np.stack([ramp] * 3, axis=1))[:, 1]
    if not curve[-1] - curve[0] > 0.5:
        return None
    matrix = np.eye(3)
    if not is_grey:
        matrix = (light(np.eye(3)) - curve[0]).T / (curve[-1] - curve[0])
        grid = np.indices((7, 7, 7)).reshape(3, -1).T / 6
        if not np.allclose(np.interp(grid, ramp, curve) @ matrix.T, light(grid), rtol=5e-3, atol=1e-3):
            return None
    # The many sRGB profiles in use differ by about this much.
    has_srgb_curve = np.abs(linear_to_srgb(curve) - ramp).max() < 0.6 / 255
    if has_srgb_curve and np.allclose(matrix, np.eye(3), atol=3e-3):
        return SRGB
    return ColourSpace(None if has_srgb_curve else (curve / curve[-1]).astype(np.float32), matrix)


@lru_cache(maxsize=64)
def matrix_profile(primaries: tuple[float, ...] | None, curve: tuple[float, ...] = SRGB_CURVE) -> bytes:
    """A display profile, grey if there are no primaries. Unlike lcms's, it holds no time of creation."""
    return _profile(primaries, b"para" + struct.pack(">4xH2x", 0 if len(curve) == 1 else 3) + _fixed(curve))


def adobe_rgb_profile() -> bytes:
    return matrix_profile((0.64, 0.33, 0.21, 0.71, 0.15, 0.06, *BT709[6:]), (563 / 256,))


def grey_as_rgb(profile: bytes) -> bytes | None:
    """An RGB profile that shows equal 8-bit channels as the grey one shows them; None if that is sRGB."""
    if colour_space(profile) is SRGB:
        return None
    light = transform(np.arange(256, dtype=np.uint8)[None], profile, matrix_profile(None, (1.0,)), np.uint16)
    return _profile(BT709, struct.pack(">4s4xI", b"curv", 256) + light.astype(">u2").tobytes())


def _profile(primaries: tuple[float, ...] | None, tone: bytes) -> bytes:
    tags = {b"desc": _text("RGB" if primaries else "Grey"), b"cprt": _text("CC0"), b"wtpt": _xyz(D50)}
    if primaries is None:
        tags[b"kTRC"] = tone
    else:
        tags[b"chad"] = b"sf32\0\0\0\0" + _fixed(to_d50(primaries).ravel())
        for channel, colorant in zip((b"r", b"g", b"b"), colorants(primaries).T, strict=True):
            tags[channel + b"XYZ"], tags[channel + b"TRC"] = _xyz(colorant), tone
    start = 132 + 12 * len(tags)
    table, body = struct.pack(">I", len(tags)), b""
    for name, value in tags.items():
        if value not in body:  # the channels share one curve
            body += value + bytes(-len(value) % 4)
        table += struct.pack(">4sII", name, start + body.index(value), len(value))
    kind = b"mntr" + (b"RGB " if primaries else b"GRAY") + b"XYZ "
    header = struct.pack(">I4xI12s3H6x4s28x", start + len(body), 0x04300000, kind, 2000, 1, 1, b"acsp") + _fixed(D50)
    return header.ljust(128, b"\0") + table + body


def _fixed(values: Sequence[float] | np.ndarray) -> bytes:
    return struct.pack(f">{len(values)}i", *(round(value * 65536) for value in values))


def _xyz(values: np.ndarray) -> bytes:
    return b"XYZ \0\0\0\0" + _fixed(values)


def _text(text: str) -> bytes:
    return struct.pack(">4s4xII4sII", b"mluc", 1, 12, b"enUS", 2 * len(text), 28) + text.encode("utf-16-be")
