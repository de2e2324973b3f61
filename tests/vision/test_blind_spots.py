"""What version 1 of the model could not see, and how a search ends where 8 bits are too few."""

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.image.read import read_picture
from tests.support import clips
from tests.support.pictures import gradient, photo, ramp, through_jpeg

RAMPS = {
    "sky": ((90, 140, 200), (130, 170, 225)),
    "dark grey": (20, 45),
    "dusk": ((40, 28, 18), (70, 50, 35)),
}


def banding_codes(source, data):
    """The error that is left in the means of wide columns, which bands survive and dither does not."""
    error = read_picture(data).with_depth(8).pixels - source.astype(float)
    return error.reshape(len(error), -1, 16, 3).mean(axis=(0, 2)).std(axis=0).mean()


@pytest.mark.parametrize("name", RAMPS)
@pytest.mark.parametrize("format", ["jpeg", "webp", "avif"])
def test_bands_that_version_1_passed_are_far_over_the_limit_and_are_no_longer_delivered(name, format):
    source = gradient(*RAMPS[name])
    old, new = (prc.encode_image(source, format=format, model_version=version) for version in (1, 2))
    assert prc.compare(source, old.data).jnd > 1.5 * new.limit_jnd
    assert banding_codes(source, new.data) < 0.8 * banding_codes(source, old.data)


@pytest.mark.parametrize("name", RAMPS)
@pytest.mark.parametrize("dither", [0.3, 0.5, 1])
def test_other_dither_goes_unseen(name, dither):
    assert prc.compare(*(gradient(*RAMPS[name], dither, seed=seed) for seed in (0, 1))).target_met


@pytest.mark.parametrize("codec", ["h264", "av1"])
def test_bands_in_video_that_version_1_passed_are_far_over_the_limit(codec, tmp_path):
    source = clips.write(tmp_path / "sky.mkv", [gradient(*RAMPS["dusk"])] * 12)
    old = prc.encode_video(source, tmp_path / "old.mp4", codec=codec, ppd=38, model_version=1)
    seen = prc.compare(source, old.output, ppd=38)
    assert seen.jnd > 1.5 * seen.limit_jnd


def test_a_dark_scene_is_read_more_strictly_than_the_same_shadows_beside_a_light():
    dark = photo(384, 256) // 4
    copy, lit = through_jpeg(dark, 85), np.full((256, 128, 3), 255, np.uint8)
    alone, beside = prc.compare(dark, copy), prc.compare(np.hstack([dark, lit]), np.hstack([copy, lit]))
    assert alone.patches[0, 0] > 1.15 * beside.patches[0, 0]


def test_a_deep_copy_of_an_8_bit_source_is_judged_as_an_8_bit_screen_shows_it():
    source, smooth = gradient(*RAMPS["dark grey"]), np.rint(257 * ramp(*RAMPS["dark grey"])).astype(np.uint16)
    assert prc.compare(source, smooth).jnd == pytest.approx(
        prc.compare(source, gradient(*RAMPS["dark grey"], 0)).jnd, rel=0.02
    )
    assert prc.compare(source * np.uint16(257), smooth).target_met


@pytest.mark.parametrize("format", ["jpeg", "webp"])
@pytest.mark.parametrize("channels", [np.s_[:], 0])
def test_a_deep_gradient_is_dithered_for_a_format_of_8_bits(format, channels):
    source = np.rint(257 * ramp(20, 32)).astype(np.uint16)[..., channels]
    result = prc.encode_image(source, format=format)
    assert prc.compare(source, result.data).target_met
    assert "dithered" in result.warnings[0]
    assert result.probes <= 12
    with pytest.raises(prc.LimitError):
        prc.encode_image(source, format=format, uniform=True)


def test_only_the_patches_with_bands_are_dithered():
    source = np.rint(257 * np.hstack([ramp(20, 32), np.full((256, 384, 3), 32.2)])).astype(np.uint16)
    copy = read_picture(prc.encode_image(source, format="webp").data).pixels
    assert np.ptp(copy[:, 100]) > 0
    assert np.ptp(copy[:, -128:]) == 0


def test_stock_av1_goes_to_10_bits_where_8_cannot_meet_the_limit(tmp_path):
    source = clips.write(tmp_path / "dusk.mkv", [gradient(*RAMPS["dusk"], 1, seed=n) for n in range(6)], pix_fmt="bgr0")
    asked = {"codec": "av1", "ppd": 38, "max_jnd": 0.07, "uniform": True}
    result = prc.encode_video(source, tmp_path / "out.mp4", **asked)
    assert clips.frames_of(result.output)[0].format.name == "yuv420p10le"
    assert "the depth changed from 8 to 10 bits" in result.warnings
    assert prc.plan(source, **asked).expected.encoder_options["pix_fmt"] == "yuv420p10le"
    with pytest.raises(prc.LimitError):
        prc.encode_video(source, tmp_path / "named.mp4", pix_fmt="yuv420p", **asked)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dusk.mkv", "out.mp4"]


@pytest.mark.parametrize("colour", [(128, 128, 128), (180, 100, 60), (60, 110, 200)])
def test_a_plain_colour_keeps_its_shade(colour):
    plain = np.full((64, 64, 3), colour, np.uint8)
    assert not prc.compare(plain, plain + np.uint8(14)).target_met
    assert prc.compare(plain, plain + np.uint8(1)).jnd < 0.1
    assert np.abs(read_picture(prc.encode_image(plain, format="jpeg").data).pixels - plain.astype(int)).max() <= 10
