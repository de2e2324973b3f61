"""Every native build against the numba twins."""

import dataclasses

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.vision import motion
from perceptual_rc.vision import reference_kernels as reference_kernels
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.kernels import BACKEND_VARIABLE, Frame, native_kernels
from perceptual_rc.vision.model import load_model, load_moving_model
from perceptual_rc.vision.signal import SRGB, ColourSpace, Signal
from tests.support.pictures import gradient, photo, through_jpeg

# The native tone curves, log2, exp2 and reciprocal are approximations.
WEIGHT_TOLERANCE = 0.02
JND_TOLERANCE = 0.005

GAMMA_18 = ColourSpace(
    np.linspace(0, 1, 1024, dtype=np.float32) ** 1.8, np.array([[1.2, -0.2, 0], [0, 1, 0], [0, 0, 1]])
)
BT709 = motion.Coding(8, False, (0.2126, 0.0722), SRGB)
OFFICE = Display()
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

    assert_video_agrees(native, monkeypatch, pairs, codings, display=Display(follows_bt1886=not is_extreme))


def assert_video_agrees(native, monkeypatch, pairs, codings=(BT709, BT709), ppd=38, display=OFFICE, version=2):
    def scores(kernels):
        monkeypatch.setattr(motion, "chosen_kernels", lambda: kernels)
        shot = motion.score_shot(pairs, codings, ppd, display, load_moving_model(version))
        return [*shot.patches.flat, *(window.jnd for window in shot.windows)]

    assert scores(native) == pytest.approx(scores(reference_kernels), rel=JND_TOLERANCE)


def planes_with(luma):
    grey = np.full([-(-side // 2) for side in luma.shape], 128, np.uint8)
    return [np.clip(np.rint(luma), 0, 255).astype(np.uint8), grey, grey]


def checkerboard(height, width):
    return np.indices((height, width)).sum(axis=0) % 2 * 2 - 1


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("flickers", [False, True])
def test_fine_damage_counts_after_a_moment_in_which_it_could_be_left_out(native, monkeypatch, version, flickers):
    source = planes_with(np.full((40, 140), 100))
    blotched = source[0] + 2 * np.sin(np.arange(140) / 2)
    dither = [30 * checkerboard(40, 140) * (frame >= 4) * (-1) ** (frame * flickers) for frame in range(8)]
    pairs = [motion.FramePair(source, planes_with(blotched + each), 1 / 25) for each in dither]
    assert_video_agrees(native, monkeypatch, pairs, version=version)


@pytest.mark.parametrize(("level", "fps"), [(16, 25), (235, 25), (120, 60)])
def test_kernels_agree_on_flicker_that_starts_at_the_ends_of_the_range(native, monkeypatch, level, fps):
    source = planes_with(np.full((20, 40), level))
    pairs = [
        motion.FramePair(source, planes_with(source[0] + 9.0 * (frame % 3 - 1)), 1 / fps) for frame in range(1, 12)
    ]
    assert_video_agrees(native, monkeypatch, pairs)


def test_a_deeper_copy_of_the_same_video_reads_zero(native, monkeypatch):
    monkeypatch.setattr(motion, "chosen_kernels", lambda: native)
    frames = [planes_with(photo(70, 50)[..., frame % 3]) for frame in range(7)]
    pairs = [motion.FramePair(each, [plane.astype(np.uint16) << 2 for plane in each], 1 / 30) for each in frames]
    codings = BT709, dataclasses.replace(BT709, bits=10)
    assert motion.score_shot(pairs, codings, 38, Display(), load_moving_model()).jnd == 0


@pytest.mark.parametrize("is_textured", [False, True])
def test_no_more_than_the_allowance_is_left_out_and_only_of_the_finest_band(native, is_textured):
    rng, model = np.random.default_rng(0), load_moving_model()
    luma = photo(400, 300)[..., 1] if is_textured else np.linspace(20, 230, 400) * np.ones((300, 1))
    shown = BT709.to_rgb(), None, Display().to_opponent(SRGB), False
    pair = [Frame(planes_with(each), 8, *shown) for each in (luma, luma + rng.normal(0, 3, luma.shape))]

    def sums(allowance):
        return native.judge_frames(*pair, model.still_coefficients(38, 0), model.saturation, allowance)

    whole = sums(None)
    allowance = whole[0].sum(axis=2) * rng.permutation(np.float32([0, 0.5, 5, 1e9] * 3)).reshape(3, 4)
    spared = sums(allowance)
    left_out = (whole[0] - spared[0]).sum(axis=2)
    assert np.all(left_out >= 0)
    assert np.all(left_out <= allowance)
    assert np.count_nonzero(spared[0].sum(axis=2) == 0) >= 3
    np.testing.assert_array_equal(whole[1:], spared[1:])


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_one_pass_gives_the_bits_of_stored_weights(native, size, dtype):
    rng, coefficients = np.random.default_rng(size), load_model().coefficients(38, 0)
    pair = [Display().light(Signal(random_pixels(rng, (*size, 3), dtype, False))) for _ in range(2)]
    stored = native.pool(*pair, native.weigh(pair[0], coefficients), 30, 128)
    np.testing.assert_array_equal(native.judge(*pair, coefficients, 30, 128), stored)


@pytest.mark.parametrize(("height", "width"), [(1301, 1025), (897, 900)])
def test_threads_change_no_bit(native, height, width):
    rng, model = np.random.default_rng(0), load_model()
    ref, dist = (Display().light(Signal(random_pixels(rng, (height, width, 3), np.uint8, False))) for _ in range(2))

    def results(threads):
        weights = native.weigh(ref, model.coefficients(38, 0), threads)
        return [*weights, *(band for px in (1, 128) for band in native.pool(ref, dist, weights, 30, px, threads))]

    for alone, shared in zip(results(1), results(5), strict=True):
        np.testing.assert_array_equal(alone, shared)
