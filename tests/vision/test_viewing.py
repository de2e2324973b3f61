import pytest

from perceptual_rc import UsageError, Viewing


@pytest.mark.parametrize(("preset", "ppd"), [("desktop", 37.84), ("laptop", 83), ("phone", 94), ("tv", 110)])
def test_presets_give_their_stated_density(preset, ppd):
    assert Viewing(preset).picture_ppd(6000, 4000) == pytest.approx(ppd, rel=0.005)


def test_a_small_still_is_enlarged_on_a_phone_either_way_up_and_not_on_a_desktop():
    phone = Viewing("phone")
    assert phone.picture_ppd(585, 585) == pytest.approx(47, rel=0.005)
    assert phone.picture_ppd(1266, 400) == phone.picture_ppd(400, 1266) == phone.picture_ppd(585, 585)
    assert Viewing().picture_ppd(100, 100) == Viewing().picture_ppd(6000, 4000)


def test_shown_width_scales_the_density():
    assert Viewing(shown_width=1000).picture_ppd(2000, 100) == pytest.approx(2 * 37.84, rel=0.001)
    assert Viewing(shown_width="fit").picture_ppd(1000, 2160) == pytest.approx(2 * 37.84, rel=0.001)


def test_a_screen_of_ones_own():
    viewing = Viewing(diagonal_inches=48, resolution=(3840, 2160), distance_cm=120)
    assert viewing.picture_ppd(10, 10) == pytest.approx(2 * 37.84, rel=0.001)


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "cinema"},
        {"ppd": 0},
        {"ppd": float("nan")},
        {"shown_width": "wide"},
        {"resolution": (1920,)},
        {"peak_nits": -1},
        {"room": "cave"},
        {"ambient_lux": -1},
        {"room": "dim", "ambient_lux": 5},
        {"ppd": 40, "shown_width": 800},
    ],
)
def test_a_wrong_screen_is_refused(options):
    with pytest.raises(UsageError):
        Viewing(**options)
