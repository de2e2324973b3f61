import io

import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import perceptual_rc as prc
from perceptual_rc.image.palette import Quantiser
from perceptual_rc.image.picture import Picture
from tests.support.pictures import drawing, gradient, photo, saved


def shown(data, mode="RGBA"):
    return np.array(Image.open(io.BytesIO(data)).convert(mode))


@pytest.mark.parametrize("format", ["png", "gif", "webp"])
def test_a_drawing_gets_a_palette_and_its_background_stays_clean(format):
    source = drawing()
    result = prc.encode_image(source, format=format)
    copy = shown(result.data, "RGB")
    assert (result.setting_name, result.target_met, result.lossless) == ("colours", True, False)
    assert len(np.unique(copy.reshape(-1, 3), axis=0)) <= result.setting < 100
    assert (copy[(source == source[0, 0]).all(axis=2)] == source[0, 0]).all()
    assert result.bytes_out < 0.8 * prc.encode_image(source, format="webp", reversible=True).bytes_out


@pytest.mark.parametrize("format", ["webp", "jxl"])
def test_a_palette_beats_the_stock_encoder_which_uniform_keeps_to(format):
    ours, stock = (prc.encode_image(drawing(), format=format, uniform=uniform) for uniform in (False, True))
    assert (ours.setting_name, stock.setting_name != "colours") == ("colours", True)
    assert ours.bytes_out < stock.bytes_out


def test_clear_pixels_stay_clear_and_opaque_ones_opaque():
    source = drawing((0, 0, 0, 0))
    result = prc.encode_image(source, format="png")
    before, after = source[..., 3], shown(result.data)[..., 3]
    assert result.setting <= 256
    assert np.array_equal(before == 0, after == 0)
    assert np.array_equal(before == 255, after == 255)


def test_a_small_yellow_mark_keeps_its_colour():
    source = np.dstack([drawing()[..., 1]] * 3)
    source[4:6, 4:6] = (255, 255, 0)
    copy = shown(prc.encode_image(source, format="png", viewing="phone", shown_width=256).data, "RGB")
    assert copy[4, 4, 2] < 60


def test_two_small_fills_of_like_hue_stay_apart():
    source = drawing()
    source[4:12, 4:12], source[4:12, 12:20] = (133, 190, 175), (143, 185, 180)
    copy = shown(prc.encode_image(source, format="png").data, "RGB")
    assert np.abs(copy[4:12, 4:20] - source[4:12, 4:20].astype(int)).max() <= 3


def test_dither_follows_a_ramp_and_leaves_lines_alone():
    source = gradient(60, 90, dither=0, size=(256, 64))
    source[31] = 255
    plain, dithered = (Quantiser(Picture(source)).quantised(5, dither).pixels for dither in (False, True))

    def error_of_blocks(copy):
        return np.abs((copy[:24] - source[:24].astype(float)).reshape(3, 8, 32, 8, 3).mean(axis=(1, 3))).mean()

    assert error_of_blocks(dithered) < 0.5 * error_of_blocks(plain)
    assert (dithered[31] == 255).all()
    assert np.delete(dithered, 31, axis=0).max() <= 90


def test_a_photo_on_a_page_of_text_gets_more_of_the_palette_where_it_would_miss():
    page = np.tile(drawing(), (2, 2, 1))
    page[:128, :128] = photo(128, 128)
    plain, favouring = (prc.compare(page, Quantiser(Picture(page), on).quantised(256).pixels) for on in (False, True))
    assert favouring.worst_patch_jnd < plain.worst_patch_jnd
    between = (favouring.worst_patch_jnd + plain.worst_patch_jnd) / 2  # and a patch may read twice the limit
    result = prc.encode_image(page, format="png", max_jnd=between / 2, encoder_option={"dither": False})
    assert (result.setting <= 256, result.encoder_options["favour_photos"], result.target_met) == (True, True, True)


def test_where_no_palette_meets_the_limit_png_goes_without_and_gif_misses():
    source = photo(96, 96)
    assert prc.encode_image(source, format="png", max_jnd=0.15).setting > 256
    assert prc.encode_image(source, format="png", max_jnd=0.0001).lossless
    with pytest.raises(prc.LimitError, match="gif at colours"):
        prc.encode_image(source, format="gif", max_jnd=0.15)


def test_png_is_written_only_when_it_is_named(tmp_path):
    (source := tmp_path / "a.png").write_bytes(saved(drawing()))
    assert prc.encode_image(source).format == prc.encode_image(saved(drawing(), "GIF")).format == "webp"
    assert prc.encode_image(source, tmp_path / "b.png").format == "png"
    assert prc.encode_image(source, tmp_path / "c.png", format="webp").output == str(tmp_path / "c.webp")
    assert prc.encode_image(tmp_path / "b.png", format="same").reason_code == "already-encoded"


def test_text_stays_unless_it_is_stripped():
    (notes := PngImagePlugin.PngInfo()).add_text("Author", "Ada")
    source = saved(drawing(), pnginfo=notes)
    kept, stripped = (prc.encode_image(source, format="png", strip=strip) for strip in (None, "all"))
    assert (Image.open(io.BytesIO(kept.data)).text, kept.dropped) == ({"Author": "Ada"}, ())
    assert b"Ada" not in stripped.data


def test_a_deadline_that_has_passed_still_gives_a_measured_file():
    result = prc.encode_image(drawing(), format="gif", deadline=1e-6)
    assert (result.setting, result.jnd) == (256, prc.compare(drawing(), result.data).jnd)
    assert prc.encode_image(drawing(), format="png", deadline=1e-6).lossless
