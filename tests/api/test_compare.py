from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from tests.image.test_colour import P3
from tests.support.pictures import noisy, photo, saved, stripes, through_jpeg


def waves():
    y, x = np.mgrid[:300, :400]
    return (128 + 60 * np.dstack([np.sin(x / 9 + y / 40), np.cos(y / 17), np.sin((x - y) / 5)])).astype(np.uint8)


@pytest.mark.parametrize(("version", "jnds"), [(1, [5.9981, 4.465, 0.4133]), (2, [7.9824, 4.7648, 0.4446])])
def test_a_released_model_keeps_its_scores(version, jnds):
    seen = [prc.compare(waves(), waves() // 16 * 16 + 8, ppd=ppd, model_version=version) for ppd in (12, 37.84, 120)]
    assert (seen[0].model, [each.jnd for each in seen]) == (f"still-{version}", pytest.approx(jnds, rel=0.005))


@pytest.mark.parametrize("size", [(1, 1), (7, 9), (17, 1), (65, 63), (300, 200)])
def test_a_picture_against_itself_is_exactly_zero_and_nothing_else_is(size):
    pixels = photo(*size)
    seen = prc.compare(pixels, pixels.copy())
    assert (seen.jnd, seen.worst_patch_jnd, seen.noticed_by, seen.delta_mos, seen.level) == (0, 0, 0, 0, 0)
    assert prc.compare(pixels, pixels ^ 1).jnd > 0


def test_distance_grows_with_damage_and_falls_with_viewing_distance():
    by_damage = [prc.compare(photo(), through_jpeg(photo(), quality)).jnd for quality in (95, 80, 50, 20, 5)]
    by_distance = [prc.compare(photo(), through_jpeg(photo(), 50), ppd=ppd).jnd for ppd in (160, 75, 38, 20)]
    assert all(a < b for series in (by_damage, by_distance) for a, b in pairwise(series))


def test_every_kind_of_input_gives_the_same_score(tmp_path):
    ref, dist = photo(), through_jpeg(photo(), 60)
    path = tmp_path / "ref.png"
    path.write_bytes(saved(ref))
    with path.open("rb") as file:
        forms = [path, str(path), saved(ref), file, Image.fromarray(ref), ref * np.uint16(257), ref / 255]
        scores = [prc.compare(form, dist).jnd for form in forms]
    assert scores == pytest.approx([prc.compare(ref, dist).jnd] * len(forms), rel=1e-3)


@pytest.mark.parametrize(("row", "column"), [(4, 6), (0, 0), (10, 15), (3, 15)], ids=["inner", "corner", "far", "edge"])
def test_damage_in_one_patch_of_a_large_photo_is_located_and_fails(row, column):
    ref = np.tile(photo(500, 450), (3, 4, 1))  # the last row and column of patches are partial
    dist, patch = ref.copy(), np.s_[row * 128 : (row + 1) * 128, column * 128 : (column + 1) * 128]
    dist[patch] = through_jpeg(ref[patch], 10)
    seen = prc.compare(ref, dist)
    assert seen.patches.shape == (11, 16)
    assert np.unravel_index(seen.patches.argmax(), seen.patches.shape) == (row, column)
    assert not seen.target_met


@pytest.mark.parametrize("bits", [8, 10])
def test_contours_in_a_dithered_dark_ramp_raise_the_share_who_notice(bits):
    ramp, codes = np.tile(np.linspace(16, 40, 768), (384, 1)), (2**bits - 1) / 255
    dither = np.random.default_rng(0).uniform(-0.5, 0.5, (2, *ramp.shape))
    source, redithered = np.rint(ramp * codes + dither) / codes / 255
    banded = [np.rint(ramp / step) * step / 255 for step in (2, 4)]
    smooth, faint, plain = (prc.compare(source, copy, task="toggle").noticed_by for copy in (redithered, *banded))
    assert smooth < faint < plain
    assert plain > smooth + 0.25


def test_colour_error_is_measured():
    assert prc.compare(stripes(), through_jpeg(stripes(), 100, subsampling="4:2:0")).jnd > 2


def test_a_profile_changes_what_the_same_codes_look_like():
    red = np.full((64, 64, 3), (230, 30, 30), np.uint8)
    tagged = saved(red, icc_profile=P3)
    assert prc.compare(tagged, tagged).jnd == 0
    assert prc.compare(tagged, red).jnd > 1


def test_hidden_colours_do_not_count_and_lost_transparency_does():
    alpha = np.zeros((256, 256, 1), np.uint8)
    alpha[:, :128] = 255
    ref = np.dstack([photo(), alpha])
    assert prc.compare(ref, np.dstack([photo() * (alpha > 0), alpha])).jnd == 0
    assert prc.compare(ref, photo() * (alpha > 0)).jnd > 3


def test_a_reference_holds_its_own_copy_and_serves_threads():
    ref, copies = photo(), [noisy(photo(), sigma) for sigma in range(1, 9)]
    reference = prc.Reference(ref, viewing="laptop")
    expected = [prc.compare(ref, copy, viewing="laptop").jnd for copy in copies]
    ref[:] = 0
    with ThreadPoolExecutor(4) as pool:
        assert [seen.jnd for seen in pool.map(reference.compare, copies)] == expected


def test_the_detection_map_lights_up_where_the_damage_is():
    ref = photo(301, 203)
    dist = ref.copy()
    dist[20:60, 200:260] = noisy(ref[20:60, 200:260], 25)
    detection = prc.Reference(ref).detection_map(dist)
    assert detection.shape == (203, 301)
    assert detection[20:60, 200:260].mean() > 0.8
    assert detection[120:, :120].max() < 0.05


def test_sizes_must_match_unless_scaled():
    with pytest.raises(prc.InputError, match="256×256 and 128×128"):
        prc.compare(photo(), photo(128, 128))
    assert (
        0 < prc.compare(photo(), photo(200, 200), scale=True).jnd < prc.compare(photo(), photo(64, 64), scale=True).jnd
    )


def test_outside_the_models_range_it_warns_and_goes_on():
    assert prc.compare(photo(), noisy(photo(), 3)).warnings == ()
    assert "outside the model's range" in prc.compare(photo(), noisy(photo(), 3), ppd=300).warnings[0]


def test_a_misspelt_keyword_is_an_error():
    with pytest.raises(prc.UsageError, match="maxjnd"):
        prc.compare(photo(), photo(), maxjnd=1)
