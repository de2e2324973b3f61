"""Managed colour, checked against published matrices and against Pillow's copy of lcms."""

import io
import struct

import numpy as np
import pytest
from PIL import Image, ImageCms

from perceptual_rc.base.errors import InputError
from perceptual_rc.image.colour import flatten, signal, signals, to_rgb
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import icc
from perceptual_rc.vision import code_points
from perceptual_rc.vision.signal import SRGB, srgb_to_linear

P3 = icc.matrix_profile(code_points.DISPLAY_P3)
P3_TO_SRGB = np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0983]])
SRGB_TO_XYZ_D50 = np.array([[0.4361, 0.3851, 0.1431], [0.2225, 0.7169, 0.0606], [0.0139, 0.0971, 0.7141]])


def table_profile(model: bytes, channels: int, to_linear_srgb) -> bytes:
    """A version 2 input profile that is one lookup table."""
    points = 9
    codes = np.indices((points,) * channels).reshape(channels, -1).T / (points - 1)
    table = np.rint(to_linear_srgb(codes) @ SRGB_TO_XYZ_D50.T * 32768).astype(">u2")
    tag = struct.pack(">4s4x3Bx9i2H", b"mft2", channels, 3, points, *(65536 * np.eye(3, dtype=int).ravel()), 2, 2)
    tag += b"\0\0\xff\xff" * channels + table.tobytes() + b"\0\0\xff\xff" * 3
    header = struct.pack(">I4xI4s4s4s12x4s", 144 + len(tag), 0x02100000, b"scnr", model, b"XYZ ", b"acsp")
    return (header + bytes(28) + P3[68:80]).ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(tag)) + tag


# Each channel has its own curve, so no single curve and matrix describe it.
UNEVEN = table_profile(b"RGB ", 3, lambda codes: codes ** [1, 2, 3])


def light(picture: Picture) -> np.ndarray:
    """The linear sRGB that the vision model is told to see."""
    seen = signal(picture)
    codes, curve = seen.pixels / np.iinfo(seen.pixels.dtype).max, seen.colour.tone_curve
    linear = srgb_to_linear(codes) if curve is None else np.interp(codes, np.linspace(0, 1, len(curve)), curve)
    return (np.dstack([linear] * 3) if linear.ndim == 2 else linear) @ seen.colour.to_srgb.T


def swatch(*colour: int, dtype=np.uint8) -> np.ndarray:
    return np.full((16, 16, 3) if len(colour) == 3 else (16, 16), colour, dtype)


@pytest.mark.parametrize(
    "profile",
    [None, icc.matrix_profile(code_points.BT709), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()],
)
def test_srgb_takes_the_fast_path(profile):
    picture = Picture(swatch(1, 2, 3), icc=profile)
    assert signal(picture).colour is SRGB
    assert signal(picture).pixels is picture.pixels


def test_display_p3_is_a_matrix_over_untouched_pixels():
    picture = Picture(swatch(255, 0, 0), icc=P3)
    seen = signal(picture)
    assert seen.pixels is picture.pixels
    assert seen.colour.tone_curve is None
    assert seen.colour.to_srgb == pytest.approx(P3_TO_SRGB, abs=1e-3)


@pytest.mark.parametrize("colour", [(128,), (128, 128, 128)])
def test_a_gamma_profile_becomes_a_tone_curve(colour):
    profile = icc.matrix_profile(code_points.BT709 if len(colour) == 3 else None, (1.8,))
    assert light(Picture(swatch(*colour), icc=profile)) == pytest.approx((128 / 255) ** 1.8, abs=1e-3)


def test_any_other_profile_converts_the_pixels():
    assert icc.colour_space(UNEVEN) is None
    assert light(Picture(swatch(128, 128, 128), icc=UNEVEN))[0, 0] == pytest.approx([0.5, 0.25, 0.125], abs=4e-3)


def test_our_profiles_mean_the_same_to_another_program():
    pixels = np.random.default_rng(0).integers(90, 200, (8, 8, 3), np.uint8)
    theirs = ImageCms.profileToProfile(Image.fromarray(pixels), io.BytesIO(P3), ImageCms.createProfile("sRGB"))
    ours = 255 * icc.linear_to_srgb(light(Picture(pixels, icc=P3)))
    assert np.abs(ours - np.asarray(theirs)).max() < 1.5


def test_a_damaged_profile_is_an_error():
    with pytest.raises(InputError, match="ICC profile is damaged"):
        signal(Picture(swatch(1, 2, 3), icc=P3[:150]))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(40, 30), (40, 30, 3)])
def test_alpha_is_blended_in_code_values(dtype, shape):
    rng, peak = np.random.default_rng(1), np.iinfo(dtype).max
    pixels, alpha = (rng.integers(0, peak, size, dtype, endpoint=True) for size in (shape, shape[:2]))
    pixels[0], alpha[0] = peak, peak
    picture = Picture(pixels, alpha)
    opacity = (alpha if len(shape) == 2 else alpha[..., None]) / peak
    over_black, over_white = signals(picture, composite=True)
    assert np.array_equal(over_black.pixels, np.rint(pixels * opacity))
    assert np.array_equal(over_white.pixels, np.rint(pixels * opacity + peak * (1 - opacity)))
    assert np.array_equal(flatten(picture).pixels, over_white.pixels)
    assert flatten(picture).alpha is None
    assert [seen.pixels is picture.pixels for seen in signals(picture, composite=False)] == [True]


def test_an_opaque_picture_gives_the_same_signal_twice():
    first, second = signals(Picture(swatch(9), swatch(255)), composite=True)
    assert first is second


def test_grey_as_rgb_keeps_code_values_and_light():
    grey = Picture(np.arange(256, dtype=np.uint8)[None], icc=icc.matrix_profile(None, (1.8,)))
    rgb = to_rgb(grey)
    assert icc.model_of(rgb.icc) == "rgb"
    assert np.array_equal(rgb.pixels[..., 1], grey.pixels)
    assert light(rgb) == pytest.approx(light(grey), abs=1e-3)
