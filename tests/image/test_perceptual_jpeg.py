"""Our own JPEG quantisation: the kernels against their twins, and the files against other decoders."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image, JpegImagePlugin

import perceptual_rc as prc
from perceptual_rc.image.c_libraries.libjpeg import Component, libjpeg
from perceptual_rc.image.formats.jpeg.perceptual import _native_jpeg as native
from perceptual_rc.image.formats.jpeg.perceptual import reference_kernels as reference_kernels
from perceptual_rc.image.formats.jpeg.perceptual.kernels import UNIT
from perceptual_rc.vision.kernels import BACKEND_VARIABLE
from tests.support.pictures import noisy, photo, saved


def opened(data):
    return Image.open(io.BytesIO(data))


@pytest.mark.parametrize("size", [(1, 1), (7, 9), (17, 1), (16, 32), (65, 63)])
@pytest.mark.parametrize(("components", "chroma_px"), [(1, 1), (3, 1), (3, 2)])
@pytest.mark.parametrize("levels", [2, 256])
def test_transforms_agree_on_odd_sizes_and_extreme_values(size, components, chroma_px, levels):
    pixels = (np.random.default_rng(size).integers(0, levels, (*size, components)) * 255 // (levels - 1)).astype("u1")
    for fast, plain in zip(
        *(kernels.transform(pixels, chroma_px) for kernels in (native, reference_kernels)), strict=True
    ):
        np.testing.assert_allclose(fast, plain, atol=1)


@pytest.mark.parametrize("step", [1, 6, 40, 255])
@pytest.mark.parametrize("bit_cost", [0, 0.05, 1])
def test_the_trellis_finds_the_cheapest_values(step, bit_cost):
    rng = np.random.default_rng(step)
    blocks = native.transform(noisy(photo(64, 64), 10), 1)[0]
    runs, sizes = np.divmod(np.arange(256), 16)
    bits = np.where(np.arange(256) == 0xF0, 20, 2 + runs + 2 * sizes)  # a longer run is never cheaper
    tables = [rng.random((64, 4)) * 3, np.full(64, step), rng.random((4, 64)), bit_cost * bits]
    weights, steps, responses, symbols = (table.astype(np.float32) for table in tables)

    def cost(kernels):
        values = np.empty_like(blocks)
        counts = kernels.quantise(blocks, weights, steps, responses, (0.5, 4), symbols, values)
        errors = (blocks / (UNIT * steps) - values).reshape(64, 64)
        return (np.clip(weights @ responses, 0.5, 4) * errors**2).sum() + counts @ symbols

    assert cost(native) == pytest.approx(cost(reference_kernels), rel=1e-4)


def test_the_twins_make_a_file_of_the_same_size(monkeypatch):
    fast = prc.encode_image(photo(96, 96), format="jpeg")
    monkeypatch.setenv(BACKEND_VARIABLE, "numba")
    assert prc.encode_image(photo(96, 96), format="jpeg").bytes_out == pytest.approx(fast.bytes_out, rel=0.03)


def test_libjpeg_names_its_failures():
    with pytest.raises(RuntimeError, match="Not a JPEG"):
        libjpeg().read(b"GIF89a")
    with pytest.raises(ValueError, match="another picture"):
        libjpeg().write(64, 64, [Component((1, 1), [1] * 64, np.zeros((1, 1, 64), np.int16))], [], False)


@pytest.mark.parametrize("ppd", [20, 38, 100])
def test_any_decoder_sees_what_was_measured(ppd):
    ours = prc.encode_image(photo(), format="jpeg", ppd=ppd)
    assert prc.compare(photo(), np.array(opened(ours.data)), ppd=ppd).jnd == ours.jnd <= ours.limit_jnd


def test_tables_made_for_the_viewing_distance_beat_the_stock_ones():
    ours, stock = (prc.encode_image(photo(), format="jpeg", ppd=100, uniform=uniform) for uniform in (False, True))
    assert ours.bytes_out < 0.95 * stock.bytes_out
    assert (ours.encoder.startswith("perceptual-rc"), stock.encoder.startswith("libjpeg")) == (True, True)


@pytest.mark.parametrize(("subsampling", "code"), [("4:4:4", 0), ("4:2:0", 2)])
@pytest.mark.parametrize("progressive", [False, True])
def test_the_stock_options_hold(subsampling, code, progressive):
    options = {"subsampling": subsampling, "progressive": progressive}
    image = opened(prc.encode_image(photo(), format="jpeg", encoder_option=options).data)
    assert (JpegImagePlugin.get_sampling(image), "progressive" in image.info) == (code, progressive)


@pytest.mark.parametrize("pixels", [photo(203, 117), photo(203, 117)[..., 0]], ids=["colour", "grey"])
@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0"])
def test_a_jpeg_that_can_lose_nothing_is_repacked(pixels, subsampling):
    source = saved(pixels, "JPEG", quality=40, subsampling=subsampling)
    result = prc.encode_image(source, max_jnd=0.001, min_saving=0)
    assert (result.status, result.jnd, result.encoder_options["lossless"]) == ("encoded", 0, True)
    assert result.bytes_out < len(source)
    assert np.array_equal(opened(result.data), opened(source))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("strip", [(), "exif"])
def test_a_jpeg_shrinks_from_its_coefficients_whichever_way_up(orientation, strip):
    (tags := Image.Exif())[0x112] = orientation
    source = saved(photo(200, 120), "JPEG", quality=90, exif=tags)
    result = prc.encode_image(source, strip=strip)
    assert 0 < prc.compare(source, result.data).jnd == result.jnd <= result.limit_jnd
    if not strip:
        before, after = (np.array(opened(data).quantization[0]) for data in (source, result.data))
        assert np.all((after == before) | (after >= 1.5 * before - 0.5))


@pytest.mark.parametrize(
    "source",
    [
        saved(photo(), "JPEG", quality=98, keep_rgb=True, subsampling=0),
        imagecodecs.jpeg8_encode(photo(), lossless=True),
        imagecodecs.jpeg8_encode(photo().astype(np.uint16) * 16, 98, bitspersample=12),
    ],
    ids=["RGB", "lossless", "12-bit"],
)
def test_other_kinds_of_jpeg_go_by_their_pixels(source):
    result = prc.encode_image(source)
    assert (result.status, result.target_met, result.bytes_out < len(source) / 2) == ("encoded", True, True)
