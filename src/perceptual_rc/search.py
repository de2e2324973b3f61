"""Find the cheapest step of a grid that passes, in few probes. Knows no codec and no file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

# What is left to gain above this is about 1.5% of the bytes, on average.
_NEAR_ENOUGH_LOAD = 0.95
# How much one probe's worth of evidence is doubted, as a squared distance on the scale.
_SLOPE_PRIOR_WEIGHT = 0.01
_LEAST_SLOPE = 0.05
_FLAT_LOG_LOAD = 0.05
_MOST_REHEARSALS, _NEAR_LOG_LOAD = 3, 0.2

Ending = Literal["found", "plateau", "exhausted", "over-budget", "out-of-time"]


class Reading(NamedTuple):
    load: float  # the measured distance over the limit: up to 1 passes
    size: float


@dataclass(frozen=True)
class Outcome:
    """`step` was probed. It passes if the ending is "found"; otherwise it is the nearest miss."""

    step: int
    ending: Ending


def search(
    expected: Sequence[float],
    probe: Callable[[int], Reading],
    *,
    exact: bool = False,
    size_budget: float = math.inf,
    aim: float = 1,
    near_enough: float = _NEAR_ENOUGH_LOAD,
) -> Outcome:
    """`expected` is a guess at each step's log load, falling from the cheapest step to the dearest.

    Probes correct the guess, so a poor one costs time and never correctness. With `exact`, the step below the answer
    has been seen to fail. A miss of `size_budget` or more ends the search, since dearer steps are larger still.
    Probes `aim` at that load, and a pass from `near_enough` up ends the search.
    """
    loads: dict[int, float] = {}
    last = len(expected) - 1
    step = _first_at(expected, aim)
    while True:
        loads[step], size = probe(step)
        passing = min((step for step, load in loads.items() if load <= 1), default=last + 1)
        failing = max((step for step in loads if step < passing), default=-1)
        if passing > last and size >= size_budget:
            return Outcome(step, "over-budget")
        if failing == last:
            if len(loads) == 1 and last > 0:  # one probe can't tell a plateau from a slope
                step = last - 1
                continue
            return _nearest_miss(loads)
        if passing == failing + 1:
            return Outcome(passing, "found")

        guess = _first_expected_to_pass(expected, {at: load / aim for at, load in loads.items()}, failing, passing)
        if passing <= last and not exact and (guess == passing or loads[passing] >= near_enough):
            return Outcome(passing, "found")
        step = min(max(_hurried(guess, loads, failing, passing), failing + 1), passing - 1)


def rehearsed(expected: Sequence[float], estimate: Callable[[int], float]) -> list[float]:
    """A better guess, from a few cheap estimates of a step's load."""
    loads: dict[int, float] = {}
    guess = list(expected)
    while len(loads) < _MOST_REHEARSALS and (step := _first_at(guess, 1)) not in loads:
        loads[step] = estimate(step)
        nearest = sorted(loads, key=lambda at: abs(_log(loads[at])))[:2]
        guess = _line_through(expected, loads, nearest[0], nearest[-1])
        if abs(_log(loads[step])) < _NEAR_LOG_LOAD:
            break
    return guess


def _first_at(log_loads: Sequence[float], aim: float) -> int:
    return next((step for step, log_load in enumerate(log_loads) if log_load <= math.log(aim)), len(log_loads) - 1)


def _line_through(expected: Sequence[float], loads: dict[int, float], near: int, far: int) -> list[float]:
    """Each step's log load, if `expected` is off only by a shift and a slope."""
    run, rise = expected[far] - expected[near], _log(loads[far]) - _log(loads[near])
    slope = max((run * rise + _SLOPE_PRIOR_WEIGHT) / (run * run + _SLOPE_PRIOR_WEIGHT), _LEAST_SLOPE)
    return [_log(loads[near]) + slope * (each - expected[near]) for each in expected]


def _first_expected_to_pass(expected: Sequence[float], loads: dict[int, float], failing: int, passing: int) -> int:
    """By a line through the probes that bound the answer, or else through the nearest two on one side."""
    bounds = [step for step in (failing, passing) if step in loads]
    if len(bounds) == 1:
        bounds = sorted(loads, key=lambda step: abs(step - bounds[0]))[:2]
    else:
        bounds.sort(key=lambda step: abs(_log(loads[step])))
    log_loads = _line_through(expected, loads, bounds[0], bounds[-1])
    return next((step for step in range(failing + 1, passing) if log_loads[step] <= 0), passing)


def _hurried(guess: int, loads: dict[int, float], failing: int, passing: int) -> int:
    """Where the line keeps falling short on one side, take ever longer strides, up to half of what is left."""
    steps = list(loads)
    passed = loads[steps[-1]] <= 1
    streak = next((count for count, step in enumerate(reversed(steps)) if (loads[step] <= 1) != passed), len(steps))
    if streak < 3:
        return guess
    stride = min(2 ** (streak - 2), (passing - failing) // 2)
    return min(guess, passing - stride) if passed else max(guess, failing + stride)


def _nearest_miss(loads: dict[int, float]) -> Outcome:
    nearest = min(sorted(loads), key=loads.__getitem__)
    dearest = [_log(loads[step]) for step in sorted(loads)[-2:]]
    is_flat = len(dearest) == 2 and dearest[0] - dearest[1] < _FLAT_LOG_LOAD
    return Outcome(nearest, "plateau" if is_flat else "exhausted")


def _log(load: float) -> float:
    return math.log(max(load, 1e-3))
