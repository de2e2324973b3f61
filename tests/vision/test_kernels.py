"""Every native build against the numba twins."""

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.vision import motion
from perceptual_rc.vision import reference_kernels as reference_kernels
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.kernels import BACKEND_VARIABLE, native_kernels
from perceptual_rc.vision.model import load_model, load_moving_model
from perceptual_rc.vision.signal import SRGB, ColourSpace, Signal
from tests.support.pictures import gradient, photo, through_jpeg

# The native sRGB curve, log2 and exp2 are polynomials.
WEIGHT_TOLERANCE = 0.02
JND_TOLERANCE = 0.005

GAMMA_18 = ColourSpace(
    np.linspace(0, 1, 1024, dtype=np.float32) ** 1.8, np.array([[1.2, -0.2, 0], [0, 1, 0], [0, 0, 1]])
)
SIZES = [(1, 1), (7, 9), (17, 1), (1, 40), (65, 63), (131, 258)]


@pytest.fixture(params=native_kernels())
def native(request):
    return native_kernels()[request.param]


def random_pixels(rng, shape, dtype, is_extreme):
    codes = rng.integers(0, 2, shape) if is_extreme else rng.random(shape)
    return (codes * (1 if dtype is np.float32 else np.iinfo(dtype).max)).astype(dtype)


def assert_agree(native, ref, dist, ppd, tile_px=128, version=2):
    model, lights = load_model(version), (Display().light(ref), Display().light(dist))
    ours, theirs = (kernels.weigh(lights[0], model.coefficients(ppd, 0.5)) for kernels in (native, reference_kernels))
    for padded, plain in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(padded[..., : plain.shape[2]], plain, rtol=WEIGHT_TOLERANCE)
    sums = (
        native.pool(*lights, ours, model.saturation, tile_px),
        reference_kernels.pool(*lights, theirs, model.saturation, tile_px),
    )
    assert [band.shape for band in sums[0]] == [band.shape for band in sums[1]]
    fast, plain = (model.jnd(np.concatenate([band.sum(axis=(0, 1)) for band in bands])) for bands in sums)
    assert fast == pytest.approx(plain, rel=JND_TOLERANCE)
    np.testing.assert_allclose(sums[0][0], sums[1][0], rtol=0.05, atol=0.01 * sums[1][0].max() + 1e-9)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("is_extreme", [False, True])
def test_kernels_agree_on_odd_sizes_and_extreme_values(native, size, dtype, is_extreme):
    rng = np.random.default_rng(size)
    ref, dist = (Signal(random_pixels(rng, (*size, 3), dtype, is_extreme)) for _ in range(2))
    assert_agree(native, ref, dist, rng.choice([8, 38, 160]))


@pytest.mark.parametrize("colour", [SRGB, GAMMA_18])
@pytest.mark.parametrize("tile_px", [1, 128])
def test_kernels_agree_on_a_photo_against_its_grey_copy(native, colour, tile_px):
    pixels = photo(150, 131)
    assert_agree(native, Signal(pixels, colour), Signal(through_jpeg(pixels, 50)[..., 1], colour), 38, tile_px)


@pytest.mark.parametrize("version", [1, 2])
def test_kernels_agree_on_a_smooth_gradient(native, version):
    assert_agree(
        native, Signal(gradient(30, 90, size=(150, 131))), Signal(gradient(30, 90, 0, (150, 131))), 38, 128, version
    )


@pytest.mark.parametrize(("ref", "dist"), [(0, 255), (255, 0), (0, 1)])
def test_kernels_agree_on_flat_black_and_white(native, ref, dist):
    assert_agree(native, *(Signal(np.full((33, 35, 3), code, np.uint8)) for code in (ref, dist)), 38)


def test_weights_of_another_picture_are_refused(native):
    small, large = (Display().light(Signal(photo(side, side))) for side in (32, 200))
    with pytest.raises(ValueError, match="another picture"):
        native.pool(large, large, native.weigh(small, load_model().coefficients(38, 0)), 1, 128)


@pytest.mark.parametrize("backend", [*native_kernels(), "numba"])
def test_a_setting_forces_the_back_end_and_the_score_holds(backend, monkeypatch):
    pair = photo(), through_jpeg(photo(), 70)
    fastest = prc.compare(*pair).jnd
    monkeypatch.setenv(BACKEND_VARIABLE, backend)
    assert prc.compare(*pair).jnd == pytest.approx(fastest, rel=JND_TOLERANCE)
    assert prc.compare(pair[0], pair[0]).jnd == 0


def test_an_unknown_back_end_is_an_error(monkeypatch):
    monkeypatch.setenv(BACKEND_VARIABLE, "mmx")
    with pytest.raises(prc.UsageError, match="baseline"):
        prc.compare(photo(), photo())


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("bits", "chroma_steps"), [(8, (2, 2)), (10, (1, 2)), (16, (1, 1))])
@pytest.mark.parametrize("is_extreme", [False, True])
def test_kernels_agree_on_video(native, size, bits, chroma_steps, is_extreme, monkeypatch):
    rng = np.random.default_rng(size)
    shapes = [size, *[tuple(-(-side // step) for side, step in zip(size, chroma_steps, strict=True))] * 2]
    dtype = np.uint8 if bits == 8 else np.uint16

    def planes():
        return [random_pixels(rng, shape, dtype, is_extreme) >> -bits % 8 for shape in shapes]

    pairs = [motion.FramePair(planes(), planes(), 1 / 25) for _ in range(4)]
    codings = (motion.Coding(bits, is_extreme, (0.2126, 0.0722), GAMMA_18 if bits == 10 else SRGB, bits == 8),) * 2

    def patches(kernels):
        monkeypatch.setattr(motion, "chosen_kernels", lambda: kernels)
        return motion.score_shot(
            pairs, codings, 38, Display(follows_bt1886=not is_extreme), load_moving_model()
        ).patches

    assert patches(native) == pytest.approx(patches(reference_kernels), rel=JND_TOLERANCE)


@pytest.mark.parametrize(("height", "width"), [(1301, 1025), (897, 900)])
def test_threads_change_no_bit(native, height, width):
    rng, model = np.random.default_rng(0), load_model()
    ref, dist = (Display().light(Signal(random_pixels(rng, (height, width, 3), np.uint8, False))) for _ in range(2))

    def results(threads):
        weights = native.weigh(ref, model.coefficients(38, 0), threads)
        return [*weights, *(band for px in (1, 128) for band in native.pool(ref, dist, weights, 30, px, threads))]

    for alone, shared in zip(results(1), results(5), strict=True):
        np.testing.assert_array_equal(alone, shared)
