import math
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from perceptual_rc import audience
from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.base.errors import UsageError

TASKS = ["side-by-side", "toggle", "flicker"]
DISTANCES_JND = [0.05, 0.1, 0.3, 0.5, 1, 1.5, 2, 3]
READINGS = [
    audience.noticed_by,
    audience.noticed_by_interval,
    audience.delta_mos,
    audience.delta_mos_interval,
    audience.level,
    audience.patch_grade,
]
# Katsigiannis et al. 2018: δMOS at p = 0.70, 0.75 and 0.80.
PUBLISHED_THRESHOLDS = {
    "all": (0.3403, 0.4661, 0.6102),
    "left": (0.3636, 0.5017, 0.6598),
    "right": (0.3176, 0.4320, 0.5630),
    "intel": (0.3462, 0.4791, 0.6313),
    "ughent": (0.3502, 0.4378, 0.5380),
    "uws": (0.3083, 0.5079, 0.7363),
}


def rises(values):
    return all(a < b for a, b in pairwise(values))


@pytest.mark.parametrize(("panel", "published"), PUBLISHED_THRESHOLDS.items())
def test_delta_mos_thresholds_are_the_published_ones(panel, published):
    thresholds = [audience.delta_mos_threshold(p, panel) for p in (0.70, 0.75, 0.80)]
    assert thresholds == pytest.approx(published, abs=2e-4)


def test_the_default_panel_is_all():
    assert round(audience.delta_mos_threshold(0.75), 4) == round(audience.delta_mos_threshold("75%"), 4) == 0.4661


@pytest.mark.parametrize("panel", PUBLISHED_THRESHOLDS)
def test_preference_rises_through_chance_without_a_jump_and_inverts(panel):
    gaps = np.linspace(-2, 2, 401)
    shares = [audience.preference_probability(gap, panel) for gap in gaps]
    assert audience.preference_probability(0, panel) == 0.5
    assert rises(shares)
    assert np.diff(shares).max() < 0.01
    assert [audience.delta_mos_threshold(share, panel) for share in shares] == pytest.approx(gaps, abs=1e-9)


@pytest.mark.parametrize(("task", "jnd"), [("side-by-side", 1.3), ("toggle", 1.0), ("flicker", 0.5)])
def test_half_notice_at_the_threshold(task, jnd):
    assert audience.noticed_by(jnd, task) == pytest.approx(0.5)
    assert audience.patch_grade(jnd, task) == 8
    assert (audience.level(jnd, task), audience.level(jnd + 1e-9, task)) == (0, 1)


def test_toggle_follows_the_thurstone_scale():
    assert audience.noticed_by(2, "toggle") == pytest.approx(0.8227, abs=1e-4)


def test_the_fitted_curves_keep_their_values():
    assert audience.noticed_by(1) == pytest.approx(0.303, abs=1e-3)
    assert audience.delta_mos(1) == pytest.approx(0.654, abs=1e-3)
    assert [audience.level(jnd) for jnd in (1, 2, 3, 4, 6, 8)] == [0, 1, 2, 3, 4, 5]
    assert audience.noticed_by(0.74, video=True) == pytest.approx(0.25, abs=0.005)


@pytest.mark.parametrize("task", TASKS)
def test_the_share_and_its_interval_rise_with_the_distance(task):
    shares = [audience.noticed_by(jnd, task) for jnd in DISTANCES_JND]
    lows, highs = zip(*(audience.noticed_by_interval(jnd, task) for jnd in DISTANCES_JND), strict=True)
    assert rises(shares) and rises(lows) and rises(highs)
    assert all(0 <= low < share < high <= 1 for low, share, high in zip(lows, shares, highs, strict=True))


def test_an_assumed_threshold_widens_the_interval():
    assert np.ptp(audience.noticed_by_interval(0.5, "flicker")) > np.ptp(audience.noticed_by_interval(1, "toggle"))


def test_delta_mos_rises_inside_its_interval():
    assert rises([audience.delta_mos(jnd) for jnd in DISTANCES_JND])
    for jnd in DISTANCES_JND:
        low, high = audience.delta_mos_interval(jnd)
        assert 0 < low < audience.delta_mos(jnd) < high < 4


def test_identical_pictures_read_as_identical():
    assert [reading(0) for reading in READINGS] == [0, (0, 0), 0, (0, 0), 0, 9]


def test_a_huge_distance_stays_on_each_scale():
    assert (audience.noticed_by(1e300), audience.delta_mos(1e300), audience.patch_grade(1e300)) == (1, 4, 1)


@pytest.mark.parametrize("task", TASKS)
def test_levels_change_where_the_staircase_says(task):
    starts = list(map(Viewers(task).level_start_jnd, range(1, 21)))
    assert rises(starts)
    for below, start in enumerate(starts):
        assert audience.level(start, task) == below
        assert audience.level(math.nextafter(start, math.inf), task) == below + 1


def test_patch_grade_falls_one_grade_a_level_and_keeps_an_array_s_shape():
    distances = np.array([0, *map(Viewers("toggle").level_start_jnd, range(1, 10))]).reshape(2, 5)
    assert audience.patch_grade(distances, "toggle").tolist() == [[9, 8, 7, 6, 5], [4, 3, 2, 1, 1]]
    assert audience.patch_grade(0.5, "toggle") == 8.5
    assert type(audience.patch_grade(np.float32(0.5))) is float


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("jnd", [-0.1, math.nan, math.inf, "1", None, True])
def test_a_bad_distance_is_refused(reading, jnd):
    with pytest.raises(UsageError, match="jnd must be a number from 0 up"):
        reading(jnd)


@pytest.mark.parametrize(
    "reading", [audience.noticed_by, audience.noticed_by_interval, audience.level, audience.patch_grade]
)
def test_an_unknown_task_is_refused(reading):
    with pytest.raises(UsageError, match="side-by-side, toggle, flicker, not 'glance'"):
        reading(0, "glance")


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (audience.delta_mos_threshold, (0,), "p must be a share"),
        (audience.delta_mos_threshold, (75,), "write 75% or 0.75"),
        (audience.delta_mos_threshold, (0.75, "mine"), "panel must be one of all, left"),
        (audience.preference_probability, (math.nan,), "delta_mos must be a finite number"),
        (audience.patch_grade, ([1, -1],), "or an array of them"),
    ],
)
def test_other_bad_arguments_are_refused(function, arguments, message):
    with pytest.raises(UsageError, match=message):
        function(*arguments)


def test_scipy_is_not_imported():
    code = "import sys, perceptual_rc.audience.verdict; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_published_logistic_would_miss_chance():
    near, far = (math.log(share / (1 - share)) for share in map(audience.preference_probability, (0.4, 0.8)))
    assert 1 / (1 + math.exp(far - 2 * near)) == pytest.approx(0.542, abs=5e-4)
