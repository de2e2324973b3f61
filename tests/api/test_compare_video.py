from fractions import Fraction
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import perceptual_rc as prc
from tests.api.test_compare import waves
from tests.support import clips
from tests.support.pictures import noisy, photo, saved, through_jpeg


def compared(folder, ref, dist, options=None, **how):
    paths = (clips.write(folder / name, pictures, **how) for name, pictures in (("a.mkv", ref), ("b.mkv", dist)))
    return prc.compare(*paths, **options or {})


@pytest.mark.parametrize(("version", "jnd"), [(1, 4.7801), (2, 5.2651)])
def test_a_released_model_keeps_its_scores(tmp_path, version, jnd):
    ref = [np.roll(waves()[..., 0], 3 * at, axis=1)[..., None].repeat(3, axis=2) for at in range(12)]
    dist = [picture // 16 * 16 + at for at, picture in enumerate(ref)]
    seen = compared(tmp_path, ref, dist, {"ppd": 37.84, "model_version": version}, pix_fmt="bgr0")
    assert (seen.model, seen.jnd) == (f"moving-{version}", pytest.approx(jnd, rel=0.01))


@pytest.mark.parametrize("rate", [12, 60])
def test_a_frozen_clip_scores_the_same_as_its_still(tmp_path, rate):
    ref, dist = photo(300, 200), through_jpeg(photo(300, 200), 50)
    moving = compared(tmp_path, [ref] * 9, [dist] * 9, {"ppd": 40}, rate=rate, pix_fmt="bgr0")
    assert moving.patches == pytest.approx(prc.compare(ref, dist, ppd=40).patches, rel=0.01)


def test_flicker_is_seen_where_a_steady_shift_is_not(tmp_path):
    ref = [photo(160, 96) // 2 + 40] * 12
    steady, flickering = (
        compared(tmp_path, ref, [picture + shift * 2 - 2 for picture, shift in zip(ref, shifts, strict=True)]).jnd
        for shifts in ([2] * 12, [2, 2, 0, 0] * 3)
    )
    assert flickering > 2 * steady


def test_half_a_second_of_damage_in_ten_fails_and_is_located(tmp_path):
    ref = clips.pan(250, (96, 64))
    dist = [through_jpeg(picture, 20) if 150 <= at < 162 else picture for at, picture in enumerate(ref)]
    seen = compared(tmp_path, ref, dist, {"ppd": 38})
    worst = max(seen.timeline, key=lambda window: window.jnd)
    assert not seen.target_met
    assert (worst.start_time, worst.end_time) == pytest.approx((6, 6.48), abs=0.13)
    assert np.median([window.jnd for window in seen.timeline]) == 0


@pytest.mark.parametrize("times", [None, list(accumulate([0, *[20, 70, 33] * 4]))], ids=["24000/1001", "variable"])
def test_frames_pair_by_order_and_their_counts_are_checked(tmp_path, times):
    pictures, how = clips.pan(13), {"rate": Fraction(24000, 1001), "times": times}
    mp4 = clips.write(tmp_path / "a.mp4", pictures, codec="libx264", options={"qp": "0"}, **how)
    seen = prc.compare(mp4, clips.write(tmp_path / "b.mkv", pictures, **how))
    assert (seen.jnd, seen.noticed_by, seen.frames) == (0, 0, 13)
    with pytest.raises(prc.InputError, match="13 and 12"):
        prc.compare(mp4, clips.write(tmp_path / "c.mkv", pictures[1:], **how))


def test_ten_bits_score_as_eight_do(tmp_path):
    ref = clips.pan(6)
    dist = [noisy(picture, 6, at) for at, picture in enumerate(ref)]
    shallow, deep = (compared(tmp_path, ref, dist, pix_fmt=name).jnd for name in ("yuv420p", "yuv420p10le"))
    assert deep == pytest.approx(shallow, rel=0.05)


@pytest.mark.parametrize("transfer", [16, 18])
def test_hdr_is_read_by_its_own_transfer(tmp_path, transfer):
    ref = clips.pan(3)
    pair = ref, [noisy(picture, 4) for picture in ref]
    hdr = compared(tmp_path, *pair, pix_fmt="yuv420p10le", tags={"color_trc": transfer})
    assert hdr.jnd != pytest.approx(compared(tmp_path, *pair, pix_fmt="yuv420p10le").jnd, rel=0.05)
    assert "HDR is outside the model's calibration" in hdr.warnings


def test_the_command_plots_time_and_refuses_a_still_beside_a_video(run):
    clips.write("a.mkv", clips.pan(20))
    clips.write("b.mp4", clips.pan(20), codec="libx264", options={"crf": "40"})
    assert run("compare", "a.mkv", "b.mp4", "--max-jnd", "1", "--heatmap", "h.png")[0] == 3
    with Image.open("h.png") as image:
        assert image.width > 600
    Path("a.png").write_bytes(saved(photo()))
    for pair in (("a.mkv", "a.png"), ("a.png", "a.mkv")):
        status, _, (error,) = run("compare", *pair)
        assert (status, "can't be compared" in error) == (1, True)
