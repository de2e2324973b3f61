import dataclasses
import json

import numpy as np
import pytest

from perceptual_rc import Viewing, audience
from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import patch_limit_jnd, score_of
from perceptual_rc.base.errors import UsageError


def test_a_verdict_holds_the_readings_as_plain_values():
    verdict = score_of(Target(max_jnd=2, task="toggle"), np.float32(1.25), np.float32(1.5), np.float32(38))
    fields = dataclasses.asdict(verdict)
    assert json.loads(json.dumps(fields)) == {
        "jnd": 1.25,
        "worst_patch_jnd": 1.5,
        "noticed_by": audience.noticed_by(1.25, "toggle"),
        "noticed_by_interval": list(audience.noticed_by_interval(1.25, "toggle")),
        "delta_mos": audience.delta_mos(1.25),
        "level": 1,
        "target_met": True,
        "limit_jnd": 2,
        "limited_by": "max_jnd",
        "task": "toggle",
        "ppd": 38,
        "model": "still-2",
        "basis": "bridged",
    }


def test_identical_pictures_meet_any_target():
    verdict = score_of(Target(noticed_by="0.01%", confidence="99.9%"), 0, 0, 38)
    assert (verdict.noticed_by, verdict.noticed_by_interval, verdict.delta_mos, verdict.level) == (0, (0, 0), 0, 0)
    assert verdict.target_met


@pytest.mark.parametrize(
    ("jnd", "worst_patch_jnd", "met"), [(0.3, 0.6, True), (0.301, 0.301, False), (0.01, 0.601, False)]
)
def test_both_the_window_and_the_worst_patch_must_hold(jnd, worst_patch_jnd, met):
    assert score_of(Target(max_jnd=0.3), jnd, worst_patch_jnd, 38).target_met is met


def test_at_a_lax_limit_a_patch_is_held_by_the_mos_that_it_loses():
    target = Target(max_jnd=2)
    assert audience.delta_mos(patch_limit_jnd(target)) - audience.delta_mos(2) == pytest.approx(0.4661, abs=1e-4)
    assert not score_of(target, 1, 3, 38).target_met


def test_the_patch_limit_rises_with_the_limit_and_stays_above_it_where_mos_saturates():
    limits_jnd = np.geomspace(1e-6, 1e4, 300)
    patch_limits_jnd = np.array([patch_limit_jnd(Target(max_jnd=limit)) for limit in limits_jnd])
    assert np.all((limits_jnd < patch_limits_jnd) & (patch_limits_jnd <= 2 * limits_jnd))
    assert np.all(np.diff(patch_limits_jnd) > 0)


@pytest.mark.parametrize(
    ("task", "ppd", "screen", "basis"),
    [
        ("toggle", 37.84, {}, "bridged"),
        ("toggle", 40, {}, "bridged"),
        ("toggle", 24, {}, "assumed"),
        ("toggle", 94, {}, "assumed"),
        ("toggle", 37.84, {"peak_nits": 1000}, "assumed"),
        ("toggle", 37.84, {"room": "dim"}, "assumed"),
        ("side-by-side", 37.84, {}, "assumed"),
        ("flicker", 37.84, {}, "assumed"),
    ],
)
def test_only_the_calibrated_conditions_are_bridged(task, ppd, screen, basis):
    assert score_of(Target(task=task, viewing=Viewing(**screen)), 1, 1, ppd).basis == basis


def test_a_broken_measurement_gets_no_verdict():
    with pytest.raises(UsageError, match="jnd must be"):
        score_of(Target(), 0.1, np.nan, 38)
