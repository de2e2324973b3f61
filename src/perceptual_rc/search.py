"""Find the cheapest step of a grid that passes, in few probes. Knows no codec and no file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

# What is left to gain above this is about 1.5% of the bytes, on average.
_NEAR_ENOUGH_RATIO = 0.95
# How much one probe's worth of evidence is doubted, as a squared distance on the scale.
_SLOPE_PRIOR_WEIGHT = 0.01
_LEAST_SLOPE = 0.05
_FLAT_LOG_RATIO = 0.05
_MOST_PROXY_PROBES, _NEAR_LOG_RATIO = 3, 0.2
_LOG_LIMIT_A_STEP, _LAXEST_JND, _LOG_SIZE_A_LOG_JND = 0.03, 40, 0.9

_File = TypeVar("_File")
StopReason = Literal["found", "plateau", "exhausted", "over-budget", "out-of-time"]


class OverBudget(Exception):
    """A file that meets the limit would be too large to be of use. Any message says how that is known."""


class Reading(NamedTuple):
    limit_ratio: float  # the measured distance over the limit: up to 1 passes
    size: float


@dataclass(frozen=True)
class SearchResult:
    """`step` was probed. It passes if the ending is "found"; otherwise it is the nearest miss."""

    step: int
    stop_reason: StopReason


def search(
    expected: Sequence[float],
    probe: Callable[[int], Reading],
    *,
    exact: bool = False,
    size_budget: float = math.inf,
    aim: float = 1,
    near_enough: float = _NEAR_ENOUGH_RATIO,
) -> SearchResult:
    """`expected` is a guess at the log of each step's ratio to the limit. It falls from the cheapest step on.

    Probes correct the guess, so a poor one costs time and never correctness. With `exact`, the step below the answer
    has been seen to fail. A miss of `size_budget` or more ends the search, since later steps are larger still.
    Probes `aim` at that ratio, and a pass from `near_enough` up ends the search.
    """
    ratios: dict[int, float] = {}
    last = len(expected) - 1
    step = _first_at(expected, aim)
    while True:
        ratios[step], size = probe(step)
        passing = min((step for step, limit_ratio in ratios.items() if limit_ratio <= 1), default=last + 1)
        failing = max((step for step in ratios if step < passing), default=-1)
        if passing > last and size >= size_budget:
            return SearchResult(step, "over-budget")
        if failing == last:
            if len(ratios) == 1 and last > 0:  # one probe can't tell a plateau from a slope
                step = last - 1
                continue
            return _nearest_miss(ratios)
        if passing == failing + 1:
            return SearchResult(passing, "found")

        guess = _first_expected_to_pass(
            expected, {at: limit_ratio / aim for at, limit_ratio in ratios.items()}, failing, passing
        )
        if passing <= last and not exact and (guess == passing or ratios[passing] >= near_enough):
            return SearchResult(passing, "found")
        step = min(max(_with_longer_stride(guess, ratios, failing, passing), failing + 1), passing - 1)


def laxer_limits(limit_jnd: float) -> list[float]:
    """A grid of limits, from this one on."""
    steps = max(2, math.ceil(math.log(_LAXEST_JND / limit_jnd) / _LOG_LIMIT_A_STEP))
    return [limit_jnd * math.exp(_LOG_LIMIT_A_STEP * step) for step in range(steps)]


def at_strictest_limit_that_fits(
    encode: Callable[[float], _File],
    share_of: Callable[[_File], float],
    limit_jnd: float,
    likely_jnd: float,
    aim: float,
) -> _File:
    """Where a size ceiling breaks a limit. A file fits if its share of the ceiling is at most 1.

    The answer is what `encode` made last. If none fits, that is the smallest.
    """
    limits, made = laxer_limits(limit_jnd), list[tuple[int, _File]]()

    def probe(step: int) -> Reading:
        made.append((step, encode(limits[step])))
        return Reading(share_of(made[-1][1]), 0)

    expected = [math.log(aim) - _LOG_SIZE_A_LOG_JND * math.log(limit / likely_jnd) for limit in limits]
    step = search(expected, probe, aim=aim, near_enough=aim**2.5).step
    return made[-1][1] if made[-1][0] == step else encode(limits[step])


def corrected_by_proxy(expected: Sequence[float], estimate: Callable[[int], float]) -> list[float]:
    """A better guess, from a few cheap estimates of a step's ratio."""
    ratios: dict[int, float] = {}
    guess = list(expected)
    while len(ratios) < _MOST_PROXY_PROBES and (step := _first_at(guess, 1)) not in ratios:
        ratios[step] = estimate(step)
        nearest = sorted(ratios, key=lambda at: abs(_log(ratios[at])))[:2]
        guess = _line_through(expected, ratios, nearest[0], nearest[-1])
        if abs(_log(ratios[step])) < _NEAR_LOG_RATIO:
            break
    return guess


def corrected_by_probes(expected: Sequence[float], ratios: dict[int, float], answer: int) -> list[float]:
    """A better guess for a search like the one that made these probes."""
    return _line_through(expected, ratios, answer, max(ratios, key=lambda step: abs(step - answer)))


def _first_at(log_ratios: Sequence[float], aim: float) -> int:
    return next((step for step, log_ratio in enumerate(log_ratios) if log_ratio <= math.log(aim)), len(log_ratios) - 1)


def _line_through(expected: Sequence[float], ratios: dict[int, float], near: int, far: int) -> list[float]:
    """Each step's log ratio, if `expected` is off only by a shift and a slope."""
    run, rise = expected[far] - expected[near], _log(ratios[far]) - _log(ratios[near])
    slope = max((run * rise + _SLOPE_PRIOR_WEIGHT) / (run * run + _SLOPE_PRIOR_WEIGHT), _LEAST_SLOPE)
    return [_log(ratios[near]) + slope * (each - expected[near]) for each in expected]


def _first_expected_to_pass(expected: Sequence[float], ratios: dict[int, float], failing: int, passing: int) -> int:
    """By a line through the probes that bound the answer, or else through the nearest two on one side."""
    bounds = [step for step in (failing, passing) if step in ratios]
    if len(bounds) == 1:
        bounds = sorted(ratios, key=lambda step: abs(step - bounds[0]))[:2]
    else:
        bounds.sort(key=lambda step: abs(_log(ratios[step])))
    log_ratios = _line_through(expected, ratios, bounds[0], bounds[-1])
    return next((step for step in range(failing + 1, passing) if log_ratios[step] <= 0), passing)


def _with_longer_stride(guess: int, ratios: dict[int, float], failing: int, passing: int) -> int:
    """Where the line keeps falling short on one side, take ever longer strides, up to half of what is left."""
    steps = list(ratios)
    passed = ratios[steps[-1]] <= 1
    streak = next((count for count, step in enumerate(reversed(steps)) if (ratios[step] <= 1) != passed), len(steps))
    if streak < 3:
        return guess
    stride = min(2 ** (streak - 2), (passing - failing) // 2)
    return min(guess, passing - stride) if passed else max(guess, failing + stride)


def _nearest_miss(ratios: dict[int, float]) -> SearchResult:
    nearest = min(sorted(ratios), key=ratios.__getitem__)
    highest = [_log(ratios[step]) for step in sorted(ratios)[-2:]]
    is_flat = len(highest) == 2 and highest[0] - highest[1] < _FLAT_LOG_RATIO
    return SearchResult(nearest, "plateau" if is_flat else "exhausted")


def _log(limit_ratio: float) -> float:
    return math.log(max(limit_ratio, 1e-3))
