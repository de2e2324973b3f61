import dataclasses
import math
import pickle

import numpy as np
import pytest

from perceptual_rc import audience
from perceptual_rc.audience import Target
from perceptual_rc.base.errors import UsageError
from perceptual_rc.vision.viewing import Viewing

TASKS = ["side-by-side", "toggle", "flicker"]
STRICT = {"noticed_by": 0.01, "max_jnd": 0.1, "max_delta_mos": 0.02, "max_level": 0}
LAX = {"noticed_by": 0.99, "max_jnd": 5, "max_delta_mos": 3, "max_level": 4}


def test_the_default_is_a_quarter_side_by_side_on_a_desktop():
    assert Target() == Target(noticed_by=0.25, task="side-by-side", viewing=Viewing("desktop"))


def test_a_named_limit_replaces_the_default():
    target = Target(max_jnd=3)
    assert (target.noticed_by, target.limit_jnd, target.limited_by) == (None, 3, "max_jnd")


@pytest.mark.parametrize("share", ["25%", " 25 % ", "0.25", np.float32(0.25)])
def test_a_share_has_several_spellings(share):
    assert Target(noticed_by=share, confidence=share) == Target(noticed_by=0.25, confidence=0.25)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("share", [0.001, 0.05, 0.25, 0.75, 0.999])
def test_that_share_notices_at_the_limit(share, task):
    assert audience.noticed_by(Target(noticed_by=share, task=task).limit_jnd, task) == pytest.approx(share)


@pytest.mark.parametrize("lost_mos", [0.001, 0.4661, 2, 3.99])
def test_that_much_mos_is_lost_at_the_limit(lost_mos):
    assert audience.delta_mos(Target(max_delta_mos=lost_mos).limit_jnd) == pytest.approx(lost_mos)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("level", [0, 1, 3, 4, 50])
def test_the_limit_is_the_top_of_that_level(level, task):
    limit_jnd = Target(max_level=level, task=task).limit_jnd
    assert (audience.level(limit_jnd, task), audience.level(limit_jnd * 1.000001, task)) == (level, level + 1)


@pytest.mark.parametrize("name", STRICT)
def test_the_strictest_limit_wins(name):
    target = Target(**{**LAX, name: STRICT[name]})
    assert (target.limited_by, target.limit_jnd) == (name, Target(**{name: STRICT[name]}).limit_jnd)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("name", STRICT)
def test_confidence_tightens_every_limit_but_never_to_zero(name, task):
    central, even, sure, surest = (
        Target(**{name: STRICT[name]}, confidence=confidence, task=task).limit_jnd
        for confidence in (None, 0.5, 0.9, 0.999999)
    )
    assert central == even > sure > surest > 0


@pytest.mark.parametrize("task", TASKS)
def test_at_95_percent_the_top_of_the_90_percent_interval_is_held(task):
    limit_jnd = Target(noticed_by=0.1, confidence="95%", task=task).limit_jnd
    assert audience.noticed_by_interval(limit_jnd, task)[1] == pytest.approx(0.1)
    limit_jnd = Target(max_delta_mos=0.5, confidence="95%", task=task).limit_jnd
    assert audience.delta_mos_interval(limit_jnd)[1] == pytest.approx(0.5)


def test_a_target_is_a_value():
    target = Target(noticed_by="5%", max_level=1, confidence=0.9, task="toggle", viewing="phone")
    assert {pickle.loads(pickle.dumps(target)), target} == {target}
    assert dataclasses.replace(target, viewing="tv").viewing == Viewing("tv")
    with pytest.raises(dataclasses.FrozenInstanceError):
        target.max_jnd = 1
    with pytest.raises(TypeError):
        Target(0.25)


@pytest.mark.parametrize("name", ["noticed_by", "confidence"])
@pytest.mark.parametrize(("value", "hint"), [(25, "25% or 0.25"), ("95", "95% or 0.95"), (1, "1% or 0.01")])
def test_a_bare_number_from_1_up_gets_a_hint(name, value, hint):
    with pytest.raises(UsageError, match=f"{name} .* write {hint}"):
        Target(**{name: value})


NOT_NUMBERS = [math.nan, math.inf, 10**400, True, False, "many", "", [1]]
BAD_SHARES = [0, "0%", "100%", 100, "150%", -0.1, "nan", "%", "25%%", "2\n5", *NOT_NUMBERS]
REFUSED = {
    "noticed_by": BAD_SHARES,
    "confidence": BAD_SHARES,
    "max_jnd": [0, -1, *NOT_NUMBERS],
    "max_delta_mos": [0, -1, 4, *NOT_NUMBERS],
    "max_level": [-1, 1.5, *NOT_NUMBERS],
    "task": ["glance", ["toggle"]],
    "viewing": ["cinema", None, 38],
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_value_is_refused_by_name(name):
    for value in REFUSED[name]:
        with pytest.raises(UsageError, match=f"^{name} must be [^\n]*$"):
            Target(**{name: value})


def test_a_limit_that_rounds_to_zero_is_refused():
    with pytest.raises(UsageError, match="noticed_by is too small"):
        Target(noticed_by=1e-20, task="toggle")


def test_a_target_that_was_pickled_without_an_audience_works():
    old = Target.__new__(Target)
    vars(old).update({name: value for name, value in vars(Target()).items() if name != "audience"})
    assert (old, old.limit_jnd) == (Target(), Target().limit_jnd)
