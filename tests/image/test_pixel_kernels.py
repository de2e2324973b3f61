"""The native pixel kernels beside their definitions, and what sharp YUV is for."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from perceptual_rc.image.c_libraries import libwebp
from perceptual_rc.image.kernels import _native_pixels as native
from perceptual_rc.image.kernels import reference
from perceptual_rc.image.picture import Picture, rescale
from perceptual_rc.image.resize import resize
from perceptual_rc.metadata import icc
from perceptual_rc.vision.kernels import BACKEND_VARIABLE
from tests.support.pictures import photo


def noise(shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


@pytest.mark.parametrize("size", [(13, 9), (1, 1), (140, 3), (50, 200)])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_resampling_agrees_with_its_definition(size, channels, dtype, monkeypatch):
    picture = Picture.from_channels(noise((67, 50, channels), dtype))
    fast = resize(picture, *size).channels()
    monkeypatch.setenv(BACKEND_VARIABLE, "numba")
    assert np.abs(fast.astype(int) - resize(picture, *size).channels()).max() <= 1


@pytest.mark.parametrize("size", [(13, 9), (1, 1), (140, 3), (50, 200)])
def test_the_filter_is_pillows_lanczos(size):
    light = noise((67, 50), np.uint16)
    theirs = np.array(Image.fromarray(light.astype(np.float32)).resize(size, Image.Resampling.LANCZOS))
    ours = resize(Picture(light, icc=icc.matrix_profile(None, (1.0,))), *size).pixels
    assert np.abs(ours - theirs.clip(0, 65535)).max() < 2


def test_taps_outside_the_picture_are_refused():
    taps = np.int32([2]), np.ones((1, 3), np.float32)
    with pytest.raises(ValueError, match="outside"):
        native.resample(noise((4, 4, 3)), None, np.linspace(0, 1, 256, dtype=np.float32), taps, taps)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_turned_picture_keeps_its_pixels(dtype):
    turned = noise((70, 131, 4), dtype).swapaxes(0, 1)[::-1, :, :3]
    pixels = Picture(turned).pixels
    assert pixels.flags.c_contiguous
    assert np.array_equal(pixels, turned)


def test_samples_past_their_depth_are_clipped():
    assert rescale(np.uint16([0, 512, 1023, 60000]), 10, 8).tolist() == [0, 128, 255, 255]


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (37, 1), (33, 46)])
def test_sharp_yuv_agrees_with_its_definition(shape):
    rgb = noise((*shape, 3))
    for fast, plain in zip(native.sharp_yuv(rgb), reference.sharp_yuv(rgb), strict=True):
        assert fast.shape == plain.shape
        assert np.abs(fast.astype(int) - plain).max() <= 1


def test_sharp_yuv_loses_less_than_the_stock_conversion():
    rgb = photo().copy()
    rgb[::5], rgb[:, ::7] = (220, 20, 20), (20, 20, 220)
    files = libwebp.encode_yuv(native.sharp_yuv(rgb), None, 100, 0), libwebp.encode(rgb, 100, 0)
    sharp, stock = (prc.compare(rgb, file).jnd for file in files)
    assert sharp < 0.9 * stock


def test_yuv_is_encoded_with_its_alpha_and_left_as_it_was():
    rgb, alpha = photo(64, 48), np.tile(np.uint8([0, 90, 255, 255]).repeat(16), (48, 1))
    planes = native.sharp_yuv(rgb)
    assert np.array_equal(imagecodecs.webp_decode(libwebp.encode_yuv(planes, alpha, 90, 4))[..., 3], alpha)
    assert all(map(np.array_equal, planes, native.sharp_yuv(rgb)))
