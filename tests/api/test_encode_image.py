import io
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image, ImageOps

import perceptual_rc as prc
from perceptual_rc.image.formats import CODECS
from tests.contract.test_still_formats import PosterisedPng
from tests.image.test_colour import P3
from tests.support.pictures import noisy, photo, saved, stripes, through_jpeg

UNREACHABLE = {"format": "jpeg", "max_jnd": 0.001}


@pytest.mark.parametrize("format", [*CODECS, pytest.param(PosterisedPng(), id="own")])
def test_what_is_reported_was_measured_on_the_delivered_bytes(format):
    source = photo(160, 144)
    result = prc.encode_image(source, format=format, max_jnd=1.2)
    seen = prc.compare(source, result.data, max_jnd=1.2)
    assert (result.status, result.target_met, result.bytes_out) == ("encoded", True, len(result.data))
    assert (result.jnd, result.worst_patch_jnd) == (seen.jnd, seen.worst_patch_jnd)
    assert 0.3 < result.jnd <= 1.2


@pytest.mark.parametrize("format", CODECS)
@pytest.mark.parametrize("size", [(1, 1), (7, 9), (17, 1), (65, 63)])
def test_every_size_works(format, size):
    result = prc.encode_image(photo(*size), format=format)
    assert ((result.width, result.height), result.target_met) == (size, True)


def test_setting_and_options_give_the_same_pixels_in_another_program():
    result = prc.encode_image(photo(), format="jpeg", uniform=True)
    elsewhere = through_jpeg(photo(), result.setting, **result.encoder_options)
    assert np.array_equal(Image.open(io.BytesIO(result.data)), elsewhere)


def test_with_exact_the_next_cheaper_setting_fails():
    result = prc.encode_image(photo(), format="jpeg", exact=True, uniform=True)
    cheaper = through_jpeg(photo(), result.setting - 1, **result.encoder_options)
    assert not prc.compare(photo(), cheaper).target_met


def test_a_stricter_limit_a_nearer_screen_and_more_confidence_all_cost_bytes():
    def size(**options):
        return prc.encode_image(photo(), format="jpeg", **options).bytes_out

    assert size(noticed_by="5%") > size() > size(noticed_by="75%")
    assert size(confidence=0.95) > size() > size(viewing="laptop")
    assert size(task="flicker") > size(task="toggle") > size()


def test_a_white_canvas_does_not_dilute_the_damage():
    canvas = np.full((2048, 2048, 3), 255, np.uint8)
    canvas[896:1152, 896:1152] = photo()
    options = {"format": "jpeg", "encoder_option": {"subsampling": "4:4:4"}}
    assert abs(prc.encode_image(canvas, **options).setting - prc.encode_image(photo(), **options).setting) <= 10


def test_fine_colour_gets_full_chroma_and_a_distant_photo_does_not():
    assert prc.encode_image(stripes(), format="jpeg").encoder_options["subsampling"] == "4:4:4"
    assert prc.encode_image(photo(), format="jpeg", ppd=120).encoder_options["subsampling"] == "4:2:0"


def test_where_lossy_webp_cannot_pass_its_lossless_mode_is_used():
    result = prc.encode_image(stripes(), format="webp")
    assert (result.encoder_options["lossless"], result.jnd) == (True, 0)


def test_lossless_is_tried_for_a_graphic():
    rng = np.random.default_rng(0)
    graphic = rng.integers(0, 256, (8, 3), np.uint8)[rng.integers(0, 8, (20, 20)).repeat(13, 0).repeat(13, 1)]
    assert prc.encode_image(graphic, format="webp", max_jnd=3).jnd == 0


def test_a_list_of_formats_takes_the_smallest():
    sizes = {format: prc.encode_image(photo(), format=format).bytes_out for format in ("avif", "webp", "jpeg")}
    result = prc.encode_image(photo(), format="auto")
    assert (result.format, result.bytes_out) == (min(sizes, key=sizes.get), min(sizes.values()))


@pytest.mark.parametrize("quality", [88, 93, 97])
def test_jpeg_to_jpeg_passes_though_its_curve_dips(quality):
    source = saved(noisy(photo(), 3), "JPEG", quality=quality)
    result = prc.encode_image(source)
    assert result.format == "jpeg"
    assert result.bytes_out <= len(source)
    assert prc.compare(source, result.data).target_met


def test_a_file_that_would_not_shrink_is_kept():
    source = saved(photo(), "WEBP", quality=30)
    result = prc.encode_image(source, max_jnd=0.3)
    assert (result.status, result.reason_code, result.data, result.jnd) == ("kept", "no-gain", source, 0)


def test_a_named_format_is_delivered_with_a_warning_if_it_grew():
    result = prc.encode_image(saved(photo(), "WEBP", quality=30), format="jpeg", max_jnd=0.4)
    assert result.status == "encoded"
    assert "grew" in result.warnings[0]


def test_a_limit_that_no_setting_meets_is_named_and_the_user_chooses_the_fallback(tmp_path):
    source = saved(photo(), "BMP")
    with pytest.raises(prc.LimitError, match=r"max_jnd 0\.001"):
        prc.encode_image(source, tmp_path / "out.jpg", **UNREACHABLE)
    assert not list(tmp_path.iterdir())
    best, kept = (prc.encode_image(source, on_miss=choice, **UNREACHABLE) for choice in ("best", "keep"))
    assert (best.status, best.setting, best.target_met) == ("encoded", 100, False)
    assert (kept.status, kept.data, kept.target_met) == ("kept", source, False)


def test_a_plateau_is_given_as_the_reason():
    with pytest.raises(prc.LimitError, match="gain nothing"):
        prc.encode_image(stripes(), format="jpeg", encoder_option={"subsampling": "4:2:0"})


@pytest.mark.parametrize(
    "options",
    [
        {"format": "jpeg", "encoder_option": {"speed": 3}},
        {"format": "avif", "encoder_option": {"speed": 99}},
        {"ppd": 40, "shown_width": 500},
        {"format": "tga"},
        {"on_miss": "ignore"},
        {"allow_loss": "colour"},
        {"width": 0},
        {"width": 10.5},
        {"target": prc.Target(), "max_jnd": 1},
    ],
    ids=str,
)
def test_an_option_that_is_wrong_or_has_no_effect_is_an_error(options):
    with pytest.raises(prc.UsageError):
        prc.encode_image(photo(32, 32), **options)


def test_resizing_fits_inside_and_never_enlarges():
    result = prc.encode_image(photo(300, 200), format="webp", width=150, height=150)
    assert Image.open(io.BytesIO(result.data)).size == (result.width, result.height) == (150, 100)
    assert prc.encode_image(photo(30, 20), width=150).width == 30


def test_alpha_is_kept_or_its_loss_must_be_allowed():
    source = np.dstack([photo(), np.tile(np.arange(256, dtype=np.uint8), (256, 1))])
    assert Image.open(io.BytesIO(prc.encode_image(source, format="jpeg,webp").data)).mode == "RGBA"
    with pytest.raises(prc.SkippedError, match="--allow-loss alpha"):
        prc.encode_image(source, format="jpeg")
    assert prc.encode_image(source, format="jpeg", allow_loss="alpha").dropped == ("alpha",)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_and_profile_survive(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    source = saved(photo(96, 64), "JPEG", quality=100, exif=exif, icc_profile=P3)
    before, after = (Image.open(io.BytesIO(data)) for data in (source, prc.encode_image(source, format="webp").data))
    assert after.info["icc_profile"] == P3
    assert np.abs(np.array(ImageOps.exif_transpose(before), int) - ImageOps.exif_transpose(after)).mean() < 6


def test_an_output_is_not_replaced_unasked_and_a_source_never(tmp_path):
    source, output = tmp_path / "in.jpg", tmp_path / "out.jpg"
    source.write_bytes(saved(photo(), "JPEG", quality=99))
    output.write_bytes(b"mine")
    for path, overwrite in ((output, False), (source, True)):
        before = path.read_bytes()
        with pytest.raises(prc.OutputError):
            prc.encode_image(source, path, overwrite=overwrite)
        assert path.read_bytes() == before
    assert prc.encode_image(source, output, overwrite=True).data == output.read_bytes()


def test_a_write_that_fails_midway_leaves_nothing(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(prc.OutputError, match="No space left"):
        prc.encode_image(photo(), tmp_path / "out.jpg")
    assert not list(tmp_path.iterdir())


def test_levels_step_down_in_quality_and_each_is_the_cheapest_of_its_level():
    staircase = prc.levels(photo())
    assert staircase.levels[0].level == 0
    assert all(a.level < b.level and a.setting > b.setting for a, b in pairwise(staircase.levels))
    for point in staircase.levels[:3]:
        here, below = (through_jpeg(photo(), point.setting - step, **staircase.encoder_options) for step in (0, 1))
        assert prc.compare(photo(), here, max_level=point.level).target_met
        assert not prc.compare(photo(), below, max_level=point.level).target_met
