import csv
import io
import itertools
import math

import numpy as np
import pytest
from PIL import Image
from scipy import special, stats

import perceptual_rc as prc
from perceptual_rc import lab
from perceptual_rc.image.formats import CODECS
from perceptual_rc.image.picture import Picture
from perceptual_rc.lab.analysis.staircases import _clusters
from tests.support.pictures import photo


@pytest.fixture
def analysed(tmp_path):
    def analyse(header, rows, **options):
        with (tmp_path / "answers.csv").open("w") as file:
            csv.writer(file).writerows([header.split(), *rows])
        (found,) = lab.analyze(tmp_path / "answers.csv", **options)["protocols"].values()
        return found

    return analyse


@pytest.mark.parametrize(
    ("subjects", "correct", "inclusive", "probability"),
    [
        *[(20, 12, False, 0.9595), (20, 15, False, 0.4933), (20, 18, False, 0.0326)],
        *[(40, 26, False, 0.9596), (40, 30, False, 0.4996), (40, 34, False, 0.0392)],
        *[(60, 41, False, 0.9250), (60, 45, False, 0.5000), (60, 50, False, 0.0354)],
        *[(40, 30, True, 0.5878), (40, 27, True, 0.9415), (60, 50, True, 0.0494), (3000, 2250, False, 0.5)],
    ],
)
def test_the_probability_of_being_visually_lossless(subjects, correct, inclusive, probability):
    assert lab.visually_lossless_probability(correct, subjects, inclusive=inclusive) == pytest.approx(
        probability, abs=5e-5
    )


@pytest.mark.parametrize("counts", [(5, 4), (-1, 4), (0, 0), (1.5, 4)])
def test_impossible_counts_are_refused(counts):
    with pytest.raises(prc.UsageError):
        lab.visually_lossless_probability(*counts)


@pytest.mark.parametrize(("quality", "percent"), [(10, 5000 / 10), (25, 5000 / 25), (50, 100), (75, 200 - 2 * 75)])
def test_a_quality_factor_scales_as_in_libjpeg_and_not_as_misprinted(quality, percent):
    data = CODECS["jpeg"].encode(Picture(photo()), quality, CODECS["jpeg"].options)
    assert Image.open(io.BytesIO(data)).quantization[0][0] == 16 * percent / 100


def test_mos_has_students_interval_and_dmos_the_hidden_source(analysed):
    scores = {"ref": [5, 4, 5, 4], "copy": [3, 2, 4, 3]}
    found = analysed("source stimulus a b c d", [["x", name, *row] for name, row in scores.items()], reference="REF")
    copy = found["conditions"][1]
    half = 3.1824 * math.sqrt(2 / 3) / 2
    assert [copy["mos"], *copy["mos_interval"], copy["dmos"]] == pytest.approx([3, 3 - half, 3 + half, 3.5], abs=1e-4)
    assert found["spread"]["all"]["a"] == pytest.approx((1.75 / 3 + 4 * 2 / 3) / (1.75**2 + 4**2))
    shares = [each["share_of_scale"] for each in found["interval_by_subjects"]]
    assert shares == sorted(shares, reverse=True)
    assert shares[-1] == pytest.approx(2 * (0.5 + math.sqrt(0.5)) / 2 / 8 / 4, rel=0.03)


def test_dscqs_can_exceed_100_and_has_a_normal_interval(analysed):
    rows = [(1, "a", 80, 70), (2, "a", 60, 60), (3, "a", 75, 70)]
    (found,) = analysed("subject stimulus score reference_score", rows, protocol="dscqs")["conditions"]
    assert [found["dmos"], found["dmos_interval"][1]] == pytest.approx([105, 105 + 1.96 * 5 / math.sqrt(3)])


def test_bt500_rejects_the_erratic_and_keeps_the_strict(analysed):
    rng = np.random.default_rng(0)
    scores = rng.uniform(35, 65, (60, 1)) + rng.uniform(-10, 10, (60, 24))
    scores[::2, 0], scores[1::2, 0] = scores[::2, 2:].mean(1) + 17, scores[1::2, 2:].mean(1) - 17
    scores[:, 1] = scores[:, 2:].mean(1) - 17
    rows = [[f"clip{number}", *row] for number, row in enumerate([*scores, *np.full((9, 24), 50)])]
    header = "stimulus " + " ".join(f"s{number}" for number in range(24))
    assert [each["subject"] for each in analysed(header, rows)["rejected"]] == ["s0"]
    assert analysed(header, rows, screening=False)["subjects"] == 24


def test_one_missed_control_drops_a_subject(analysed):
    rows = [(name, "a", "test", name != "x") for name in "xyz"] + [
        (name, "b", "control", name != "x") for name in "xyz"
    ]
    found = analysed("subject stimulus role correct", rows)
    assert (found["rejected"][0]["reason"], found["conditions"][0]["detection_rate"]) == ("missed 1 of 1 controls", 1)
    assert analysed("subject stimulus role correct", rows, allowed_misses=1)["subjects"] == 3


def test_a_detection_rate_has_wilsons_interval(analysed):
    (found,) = analysed("subject stimulus correct", [(n, "a", int(n < 30)) for n in range(40)])["conditions"]
    assert found["detection_interval"] == pytest.approx(
        stats.binomtest(30, 40).proportion_ci(method="wilson"), abs=1e-4
    )
    assert (found["detection_rate"], found["visually_lossless_probability"]) == (0.75, pytest.approx(0.4996, abs=5e-5))


def test_agreement_and_bias(analysed):
    rng, places = np.random.default_rng(1), [("north", "lab", 0), ("south", "lab", 0), ("web", "crowd", -8)]
    rows = [
        (
            f"{place}{number}",
            place,
            panel,
            f"scene{clip % 4}",
            f"clip{clip}",
            side,
            30 + 4 * clip + shift + rng.normal(0, 2),
        )
        for (place, panel, shift), number, clip, side in itertools.product(
            places, range(6), range(12), ["left", "right"]
        )
    ]
    found = analysed("subject lab panel scene stimulus side score", rows, screening=False)
    *labs, crowd = found["agreement"]
    assert (len(labs), crowd["first"], crowd["second"]) == (3, "lab", "crowd")
    assert [crowd["plcc"], crowd["slope"], crowd["mean_difference"] / -8] == pytest.approx([1, 1, 1], abs=0.05)
    by = {each["by"]: each for each in found["bias"]}
    means = np.reshape([row[-1] for row in rows], (3, 6, -1)).mean(axis=2)
    assert [by["lab"]["f"], by["lab"]["p"]] == pytest.approx(list(stats.f_oneway(*means)))
    assert by["scene"]["p"] < 0.001 < 0.5 < by["side"]["p"]


def test_the_logistic_gives_back_the_published_thresholds(analysed):
    gaps = np.linspace(0.25, 0.95, 8)
    rows = [(n, gap, gap, int(n + 0.5 < 500 * special.expit(0.1678 + 1.997 * gap))) for gap in gaps for n in range(500)]
    found = analysed("subject stimulus delta_mos correct", rows, protocol="pair")["preference"]
    assert [each["delta_mos"] for each in found["thresholds"]] == pytest.approx([0.3403, 0.4661, 0.6102], abs=0.003)
    assert all(low < each["delta_mos"] < high for each in found["thresholds"] for low, high in [each["interval"]])


def test_answers_that_are_all_right_fix_no_logistic(analysed):
    assert analysed("subject stimulus delta_mos correct", [(n, n, n / 9, 1) for n in range(9)])["preference"] is None


def test_each_subject_weighs_one_in_the_staircase(analysed):
    points = {"a": [60, 20], "b": [62, 40, 20], "c": [60, 41, 20, 10], "d": [50, 40, 21]}
    rows = [("x", subject, qf) for subject, own in points.items() for qf in own]
    (found,) = analysed("source subject qf", rows)["staircases"]
    assert dict(map(tuple, found["histogram"]))[20] == pytest.approx(1 / 2 + 1 / 3 + 1 / 4)
    assert (found["levels"], found["levels_of_middle_half"]) == ([60, 40, 20], [62, 40, 20])
    assert (found["satisfied"], found["satisfying_setting"]) == ([[62, 1], [60, 0.75], [50, 0.25]], 60)
    assert analysed("source subject qp", rows)["staircases"][0]["satisfying_setting"] == 20


@pytest.mark.parametrize("seed", range(10))
def test_k_means_finds_the_best_split(seed):
    rng = np.random.default_rng(seed)
    histogram = np.column_stack([np.sort(rng.choice(100, 9, replace=False)), rng.uniform(0.1, 3, 9)])

    def cost(ranges):
        parts = [histogram[start:end].T for start, end in ranges]
        return sum(weights @ (values - np.average(values, weights=weights)) ** 2 for values, weights in parts)

    splits = (itertools.pairwise([0, *cuts, 9]) for cuts in itertools.combinations(range(1, 9), 3))
    assert cost(_clusters(histogram, 4)) == pytest.approx(min(map(cost, splits)))


@pytest.mark.parametrize("name", ["1280x720_1st.csv", "samples_long.csv"])
def test_videosets_satisfied_users_match_the_published(data, name):
    with (data / "human/videoset/1280x720_1st.csv").open() as file:
        published = {row["sequence_index"]: int(row["jnd"]) for row in csv.DictReader(file)}
    found = lab.analyze(data / "human/videoset" / name, setting_name="qp")["protocols"]["jnd"]["staircases"]
    assert {each["source"]: each["satisfying_setting"] for each in found} == pytest.approx(published, abs=1)


def test_aic_detection_rises_with_jnd(data):
    stimuli = data / "human/aic/JPEG_AIC_reconstructed_jnd_scores.csv"
    found = lab.analyze(data / "human/aic/toggle_responses.csv", stimuli=stimuli)["protocols"]["toggle"]
    rates = [each["detection_rate"] for each in found["by_jnd"]]
    assert min(np.diff(rates)) > -0.01 and rates[0] < 0.7 < 0.95 < rates[-1]


@pytest.mark.parametrize(
    ("name", "firsts", "satisfying", "to_use"),
    [
        ("qf", [62, 60, 60, 50], 60, 61),
        ("qp", [20, 25, 25, 30], 25, 24),
        ("qf", [100, 100, 90, 80], 100, None),
        ("crf", [20.5, 23.5, 24, 30], 23.5, 20.5),
    ],
)
def test_three_in_four_saw_nothing_at_the_setting_to_use(analysed, name, firsts, satisfying, to_use):
    (found,) = analysed(f"source subject {name}", [("x", *each) for each in enumerate(firsts)])["staircases"]
    assert (found["satisfying_setting"], found["setting_to_use"]) == (satisfying, to_use)
