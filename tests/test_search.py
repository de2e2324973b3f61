import math

import numpy as np
import pytest

from perceptual_rc.search import Reading, corrected_by_proxy, search

STEPS = 100
LINE = np.linspace(2, -2, STEPS)


def run(ratios, expected=LINE, **options):
    probed = []

    def probe(step):
        probed.append(step)
        return Reading(ratios[step], 1000 + 10 * step)

    outcome = search(list(expected), probe, **options)
    assert len(set(probed)) == len(probed)
    assert outcome.step in probed
    return outcome, probed


def test_a_true_guess_takes_one_probe():
    outcome, probed = run(np.exp(LINE))
    assert (outcome.stop_reason, probed) == ("found", [50])


@pytest.mark.parametrize("shift", [-1.2, -0.3, 0.3, 1.2])
@pytest.mark.parametrize("slope", [0.7, 1, 1.5])
def test_a_poor_guess_is_corrected_in_a_few_probes(shift, slope):
    ratios = np.exp(slope * LINE + shift)
    outcome, probed = run(ratios)
    assert 0.93 < ratios[outcome.step] <= 1
    assert len(probed) <= 4


@pytest.mark.parametrize("seed", range(40))
def test_on_noisy_curves_the_answer_passes_and_exact_proves_its_neighbour(seed):
    rng = np.random.default_rng(seed)
    ratios = np.exp(LINE * rng.uniform(0.5, 2) + rng.uniform(-0.8, 0.8) + rng.normal(0, 0.2, STEPS))
    ratios[-1] = 0.5
    assert ratios[run(ratios)[0].step] <= 1
    outcome, probed = run(ratios, exact=True)
    assert ratios[outcome.step] <= 1
    assert outcome.step == 0 or (outcome.step - 1 in probed and ratios[outcome.step - 1] > 1)
    assert len(probed) <= 14


@pytest.mark.parametrize("edge", [1, 13, 50, 87, 99])
def test_a_cliff_is_found_in_logarithmic_time(edge):
    outcome, probed = run(np.where(np.arange(STEPS) < edge, 1.02, 0.1), exact=True)
    assert outcome.step == edge
    assert len(probed) <= 3 * math.log2(STEPS)


def test_a_dip_that_passes_among_misses_is_a_valid_answer():
    ratios = np.exp(LINE + 1)
    ratios[50] = 0.2
    outcome, _ = run(ratios)
    assert (outcome.step, outcome.stop_reason) == (50, "found")


def test_a_flat_miss_ends_as_a_plateau_with_the_nearest_candidate():
    outcome, probed = run(np.maximum(np.exp(LINE), 1.4))
    assert outcome.stop_reason == "plateau"
    assert len(probed) <= 5


def test_a_curve_that_is_still_falling_is_exhausted():
    outcome, _ = run(np.exp(LINE + 2.5))
    assert (outcome.step, outcome.stop_reason) == (STEPS - 1, "exhausted")


@pytest.mark.parametrize("limit_ratio", [0, 0.5])
def test_a_flat_pass_goes_to_the_cheapest_step(limit_ratio):
    assert run(np.full(STEPS, limit_ratio))[0].step == 0


def test_a_miss_over_the_size_budget_ends_the_search():
    outcome, probed = run(np.exp(LINE + 1), size_budget=1200)
    assert (outcome.stop_reason, len(probed)) == ("over-budget", 1)


@pytest.mark.parametrize(("limit_ratio", "stop_reason"), [(1, "found"), (1.01, "exhausted")])
def test_a_grid_of_one_step(limit_ratio, stop_reason):
    assert run([limit_ratio], expected=[0.3])[0].stop_reason == stop_reason


@pytest.mark.parametrize(("shift", "slope"), [(0, 1), (1.2, 1), (-0.9, 1.5), (0.8, 0.7)])
def test_a_few_rehearsals_bring_a_poor_guess_to_the_answer(shift, slope):
    truth, asked = slope * LINE + shift, []
    guess = corrected_by_proxy(LINE.tolist(), lambda step: asked.append(step) or math.exp(truth[step]))
    assert len(asked) <= 3
    assert abs(np.argmax(np.array(guess) <= 0) - np.argmax(truth <= 0)) <= 1
