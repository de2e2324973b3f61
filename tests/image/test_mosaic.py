"""The forecast of a large picture's search, from a few of its patches."""

from dataclasses import replace

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.mosaic import Fidelity, corrected_by_mosaics
from perceptual_rc.image.patch_forecast import Limits, PatchForecast
from perceptual_rc.image.preanalysis import preanalyse
from perceptual_rc.vision.pooling import patch_areas
from tests.support.pictures import noisy, photo

STEPS = np.arange(60)
GUESS = 0.06 * (30 - STEPS)
SIZE = (1100, 930)  # its last patches are cut short both ways


def forecast_after_readings(true_jnds, looks):
    """The pre-analysis sees all patches alike."""
    areas = patch_areas(2048, 1280)
    forecast = PatchForecast(GUESS, np.ones(areas.shape), looks, areas, Limits(1, 1.5), 0.01)
    for _ in range(4):
        step = int(np.abs(forecast.curve()).argmin())
        patches = forecast.most_telling(step, 6)
        assert len(set(patches)) == 6
        forecast.learn(step, patches, true_jnds(step)[patches])
    return forecast.curve()


@pytest.mark.parametrize(("answer", "slope"), [(30, 0.06), (48, 0.06), (15, 0.04), (38, 0.1)])
def test_a_wrong_level_and_slope_are_corrected(answer, slope):
    looks = np.random.default_rng(0).normal(0, 0.05, (160, 4))
    curve = forecast_after_readings(lambda step: np.full(160, np.exp(slope * (answer - step))), looks)
    assert curve[answer] == pytest.approx(0, abs=0.03)
    assert (np.diff(curve) < 0).all()


def test_a_few_patches_of_another_kind_are_found():
    is_odd = np.isin(np.arange(160), (7, 93, 94))
    curve = forecast_after_readings(
        lambda step: np.exp(GUESS[step]) * np.where(is_odd, 2.5, 0.8), 1.0 * is_odd[:, None]
    )
    assert curve[39] == pytest.approx(GUESS[39] + np.log(2.5 / 1.5), abs=0.04)


@pytest.mark.parametrize("harms_seams", [False, True])
def test_the_forecast_of_a_codec_is_what_the_whole_picture_reads(harms_seams):
    def with_noise(picture, step):
        return replace(picture, pixels=noisy(picture.pixels, 40 * 0.94**step))

    def round_trip(mosaic, step):
        pixels = with_noise(mosaic, step).pixels
        if harms_seams:
            pixels[::128] = pixels[127::128] = 255
        return prc.Picture(pixels)

    picture, target, fidelity = prc.Picture(photo(*SIZE)), prc.Target(), Fidelity(4, 0.01, 1)
    metric = ImageMetric(picture, target._conditions)
    curve = corrected_by_mosaics(list(GUESS), GUESS, round_trip, fidelity, picture, metric, preanalyse(metric), target)
    seen = prc.compare(picture, with_noise(picture, int(np.abs(curve).argmin())))
    assert seen.jnd == pytest.approx(seen.limit_jnd, rel=0.08)


@pytest.mark.parametrize("is_drawing", [True, False])
def test_a_large_graphic_is_encoded_without_loss_only_if_that_may_win(is_drawing):
    pixels = np.full((*SIZE[::-1], 3), 255, np.uint8)
    pixels[:, 400:650] = np.arange(250)[:, None] % 9 * 30 if is_drawing else noisy(photo(250, SIZE[1]), 1)
    events = []
    prc.encode_image(pixels, format="jxl", effort="fast", uniform=True, max_jnd=2, progress=events.append)
    assert ("trying jxl at distance 0" in [event.message for event in events]) == is_drawing


@pytest.mark.parametrize("format", ["webp", "avif", "jxl"])
def test_deep_grey_with_alpha_is_forecast_too(format):
    grey = noisy(photo(*SIZE), 2)[..., 1].astype(np.uint16) * 257
    alpha = np.full_like(grey, 65535)
    alpha[300:600, 200:700] = 0
    result = prc.encode_image(prc.Picture(grey, alpha), format=format, effort="fast")
    assert result.target_met and result.probes <= 3
