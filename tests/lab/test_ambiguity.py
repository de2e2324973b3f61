import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import perceptual_rc as prc
from perceptual_rc import lab
from perceptual_rc.lab.metrics.accuracy import fisher_p, fitted_plcc
from perceptual_rc.lab.metrics.intervals import gap_verdicts, half_widths, reach
from perceptual_rc.video.libvmaf import METRICS, libvmaf_scores
from tests.support import studies
from tests.support.pictures import photo, saved, through_jpeg


def squared_error(source, copy):
    return np.mean((source.astype(float) - copy) ** 2)


def test_an_interval_ends_at_the_last_version_not_told_apart():
    assert reach(5, 10, lambda other: other in (0, 2, 8)) == (3, 7)  # as misprinted, it would start at 1
    assert reach(5, 10, lambda other: False) == (0, 9)
    assert reach(5, 10, lambda other: True) == (5, 5)


def test_widths_and_verdicts():
    scores, ends = np.array([40.0, 39, 37, 30]), np.array([[0, 1], [0, 2], [1, 2], [3, 3]])
    assert half_widths(scores, ends).tolist() == [[0, 1], [1, 2], [2, 0], [0, 0]]
    assert gap_verdicts(scores, ends, 1).tolist() == [0, 4, 2]
    assert gap_verdicts(scores, ends, 7).tolist() == [4, 0, 1]


def test_libvmaf_scores_each_copy_alone():
    grey = np.dstack([photo()[..., 1]] * 3)
    copies = [grey, through_jpeg(grey, 50), through_jpeg(grey, 10)]
    scores = libvmaf_scores(grey, copies, METRICS)
    assert all(first > second > third for first, second, third in scores.values())
    assert [scores[name][0] for name in ("ssim", "ms-ssim", "vif", "adm")] == pytest.approx([1] * 4, abs=1e-3)
    assert scores["psnr"][2] == pytest.approx(
        10 * np.log10(255**2 / squared_error(grey, copies[2]) / (219 / 255) ** 2), abs=0.1
    )
    assert libvmaf_scores(grey, copies[2:], ["vmaf"]) == {"vmaf": scores["vmaf"][2:]}


def test_plcc_follows_a_logistic_and_fishers_z_tells_two_apart():
    scores = np.linspace(20, 50, 40)
    assert fitted_plcc(scores, 80 - 70 * special.expit((scores - 28) / 1.5)) == pytest.approx(1, abs=1e-6)
    assert fitted_plcc(np.ones(40), scores) == 0
    assert fisher_p(0.5, 0.7, 103) == pytest.approx(0.0245, abs=1e-4)


def test_widths_grow_with_distance_and_k_and_ours_is_not_ranked(tmp_path):
    metrics, sources = ["psnr", "jnd", squared_error], studies.sources(tmp_path, 1)
    found = lab.ambiguity(sources, metric=metrics, distortion="jpeg,blur", ppd=[30, 90], k=[0.001, 0.2], versions=40)
    assert [each["distortion"] for each in found["intervals"][::3]] == ["jpeg", "blur", "all"] * 4
    means = np.reshape([each["mean"] for each in found["intervals"] if each["metric"] == "psnr"], (2, 2, 3))
    assert (means[0] < means[1]).all() and (means[:, 0] < means[:, 1]).all()
    assert all(
        0 <= each["mean"] <= each["max"] <= 1 and each["circular"] == (each["metric"] == "jnd")
        for each in found["intervals"]
    )
    assert {(each["first"], each["second"]) for each in found["width_tests"]} == {("psnr", "squared_error")}
    assert all(
        low <= score <= high
        for score, (high, low) in zip(*map(found["curves"][3].get, ("scores", "intervals")), strict=True)
    )


def test_the_command_answers_and_draws(run, tmp_path):
    Path("$a$.png").write_bytes(saved(source := photo(192, 176)))
    for quality in range(10, 100, 10):
        Path(f"{quality}.png").write_bytes(saved(through_jpeg(source, quality)))
    Path("scores.csv").write_text(
        "ref;dist;MOS\n" + "".join(f"$a$.png;{q}.png;{q // 20},{q % 20 // 2}\n" for q in range(10, 100, 10))
    )
    flags = "ambiguity $a$.png --versions 6 --scores scores.csv --gap psnr=15 --report r.html".split()  # noqa: SIM905
    status, lines, _ = run(*flags)
    assert status == 0 and any(
        line.split()[:6] == ["15", "in", "PSNR", "all", "distortions", "mostly"] for line in lines
    )
    assert Path("r.html").read_text().count("<img") == 6 + 7
    found = json.loads(run(*flags[:-2], "--json", "--metric", "psnr,tests.lab.test_ambiguity:squared_error")[1][0])
    assert found["accuracy"]["plcc"]["psnr"] > 0.98


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"metric": "lpips"}, "module:function"),
        ({"metric": "no_such_module:f"}, "can't be loaded"),
        ({"metric": {"psnr": squared_error}}, "a name of its own"),
        ({"metric": {"broken": lambda source, copy: np.nan}}, "0.png: the metric broken gave nan"),
        ({"distortion": "rain"}, "distortion takes"),
        ({"k": 2}, "k is a share"),
        ({"ppd": []}, "is empty"),
        ({"gap": {"vmaf": 2}, "metric": "psnr"}, "not among the metrics"),
        ({"crop": "100x100"}, "needs 176 pixels"),
    ],
)
def test_bad_options_are_named(tmp_path, options, cause):
    with pytest.raises(prc.Error, match=cause):
        lab.ambiguity(studies.sources(tmp_path, 1), **{"versions": 3, "distortion": "blur"} | options)


def test_names_are_taken_in_any_case_and_unicode_form(tmp_path):
    (folder := tmp_path / "e\u0301te\u0301").mkdir()
    (folder / "caf\u00e9.png").write_bytes(saved(source := photo(192, 176)))
    for quality in range(10, 90, 10):
        (folder / f"{quality}.png").write_bytes(saved(through_jpeg(source, quality)))
    lines = (f"\u00e9t\u00e9/cafe\u0301.png,e\u0301te\u0301/{q}.png,{q}\n" for q in range(10, 90, 10))
    (tmp_path / "scores.csv").write_text("ref,dist,mos\n" + "".join(lines))
    options = {"metric": "PSNR", "gap": {"PSNR": 1}, "distortion": "JPEG,Blur", "scores": tmp_path / "scores.csv"}
    found = lab.ambiguity(folder / "caf\u00e9.png", versions=3, **options)
    assert (found["accuracy"]["pictures"], found["gaps"][0]["metric"]) == (8, "psnr")
