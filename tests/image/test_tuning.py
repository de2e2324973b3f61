"""Effort, what is chosen for each picture, threads, and the search of a large picture."""

import imagecodecs
import numpy as np
import pytest

import perceptual_rc as prc
from tests.support.pictures import noisy, photo, saved, stripes

LARGE = noisy(photo(1200, 900), 2)


def test_sharp_yuv_is_chosen_only_where_there_is_fine_colour():
    colour, grey = (prc.encode_image(pixels, format="webp") for pixels in (photo(), photo()[..., 0]))
    assert (colour.encoder_options, grey.encoder_options) == ({"method": 4, "sharp_yuv": True}, {"method": 4})


def test_a_uniform_webp_has_the_pixels_that_pillow_gives():
    result = prc.encode_image(photo(), format="webp", uniform=True)
    elsewhere = saved(photo(), "WEBP", quality=result.setting, **result.encoder_options)
    assert np.array_equal(imagecodecs.webp_decode(result.data), imagecodecs.webp_decode(elsewhere))


@pytest.mark.parametrize(
    ("keywords", "dtype"), [({}, "u2"), ({"uniform": True}, "u1"), ({"encoder_option": {"bits": 8}}, "u1")]
)
def test_avif_has_ten_bits_unless_told(keywords, dtype):
    assert imagecodecs.avif_decode(prc.encode_image(photo(96, 96), format="avif", **keywords).data).dtype == dtype


@pytest.mark.parametrize("format", ["webp", "avif"])
def test_no_lever_touches_a_lossless_file(format):
    result = prc.encode_image(stripes(), format=format, max_jnd=0.0001)
    assert np.array_equal(getattr(imagecodecs, f"{format}_decode")(result.data), stripes())


def test_effort_sets_the_encoder_and_an_option_overrules_it():
    def method(**keywords):
        return prc.encode_image(photo(64, 64), format="webp", **keywords).encoder_options["method"]

    assert [method(effort=effort) for effort in ("fast", "medium", "slow")] == [2, 4, 6]
    assert method(effort="slow", encoder_option={"method": 1}) == 1
    with pytest.raises(prc.UsageError, match="effort must be one of"):
        method(effort="7")


def test_threads_change_no_byte():
    assert len({prc.encode_image(LARGE, format="jpeg", jobs=jobs).data for jobs in (1, 3)}) == 1


@pytest.mark.parametrize("format", ["webp", "avif", "jxl"])
def test_a_large_picture_is_rehearsed_and_what_is_delivered_is_measured(format):
    events = []
    result = prc.encode_image(LARGE, format=format, effort="fast", progress=events.append)
    verbs = [event.message.split()[0] for event in events]
    assert (verbs[0], verbs[-1], verbs.count("trying")) == ("estimating", "trying", result.probes)
    assert result.probes <= 3
    assert 0.6 * result.limit_jnd < prc.compare(LARGE, result.data).jnd == result.jnd <= result.limit_jnd


def test_a_picture_too_thin_for_a_mosaic_is_searched_whole():
    assert prc.encode_image(photo(10_000, 101), format="jxl", effort="fast").target_met
