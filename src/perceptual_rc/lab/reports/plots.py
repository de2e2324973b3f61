"""Each plot of a study, drawn from the dictionaries that the lab returns."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import special

from perceptual_rc.audience import preference_probability
from perceptual_rc.lab.analysis.staircases import SATISFIED_SHARE
from perceptual_rc.report.figures import new_figure

Found = Mapping[str, Any]

MOST_PANELS = 12

_GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "linestyle": "--"}


def panels(count: int, across: int = 3, height_inches: float = 2.9) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = -(-count // across)
    figure = new_figure(9 if across > 1 else 6, height_inches * down)
    return figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def short(name: str, letters: int = 28) -> str:
    return name if len(name) <= letters else f"…{name[1 - letters :]}"


def opinions(found: Found) -> Figure:
    keys = [key for key in ("mos", "dmos") if any(each[key] is not None for each in found["conditions"])]
    figure, each_axes = panels(len(keys), height_inches=3.6)
    for axes, key in zip(each_axes, keys, strict=True):
        conditions = sorted(
            (each for each in found["conditions"] if each[key] is not None), key=lambda each: -each[key]
        )
        by_jnd = all(each["jnd"] is not None for each in conditions)
        x = [each["jnd"] for each in conditions] if by_jnd else range(1, len(conditions) + 1)
        _with_intervals(axes, x, [each[key] for each in conditions], [each[f"{key}_interval"] for each in conditions])
        axes.set(xlabel="JND, by the model" if by_jnd else "stimuli, best first", ylabel=key.upper())
    return figure


def spread(found: Found) -> Figure:
    figure, (left, right) = panels(2, height_inches=3.4)
    low, high = found["scale"]
    means = np.linspace(low, high, 100)
    for panel, each in found["spread"].items():
        (dots,) = left.plot(*np.reshape(each["mos_and_sd"], (-1, 2)).T, ".", label=panel)
        left.plot(means, np.sqrt((each["a"] or 0) * (means - low) * (high - means)), color=dots.get_color())
    left.set(xlabel="MOS", ylabel="deviation of the scores")
    left.legend()
    right.plot(*_columns(found["interval_by_subjects"], "subjects", "share_of_scale"), ".-")
    right.set(xlabel="subjects", ylabel="half of a 95% interval, of the scale", ylim=0)
    right.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def detection(found: Found) -> Figure:
    figure, (left, right) = panels(2, height_inches=3.6)
    conditions = [each for each in found["conditions"] if not each["other"]] or found["conditions"]
    by_jnd = all(each["jnd"] is not None for each in conditions)
    conditions = sorted(conditions, key=lambda each: each["detection_rate"])
    x = [each["jnd"] for each in conditions] if by_jnd else range(1, len(conditions) + 1)
    left.plot(x, [each["detection_rate"] for each in conditions], ".", alpha=0.5, label="a stimulus")
    if by_jnd:
        left.plot(*_columns(found["by_jnd"], "jnd", "detection_rate"), "o-", label="pooled")
    left.axhline(0.75, **_GUIDE)
    left.set(xlabel="JND" if by_jnd else "stimuli, least seen first", ylabel="correct detection rate", ylim=(0, 1.03))
    left.legend(loc="lower right")
    right.plot(x, np.array([each["visually_lossless_probability"] for each in conditions], float), ".", alpha=0.5)
    right.set(xlabel=left.get_xlabel(), ylabel="probability of being visually lossless", ylim=(-0.03, 1.03))
    return figure


def preference(found: Found) -> Figure:
    figure, (axes,) = panels(1, height_inches=3.6)
    gaps, shares = _columns(found["observed"], "delta_mos", "share")
    x = np.linspace(0, max(gaps), 100)
    axes.plot(gaps, shares, "o", label="observed")
    axes.plot(x, special.expit(found["intercept"] + found["slope"] * x), color="C0", label="fitted")
    axes.plot(x, list(map(preference_probability, x)), label="Katsigiannis et al.", **_GUIDE)
    axes.set(xlabel="δMOS", ylabel="share who pick the better")
    axes.legend()
    return figure


def staircases(found: Found) -> Figure:
    shown = found["staircases"][:MOST_PANELS]
    figure, each_axes = panels(len(shown), height_inches=2.4)
    for axes, each in zip(each_axes, shown, strict=True):
        axes.set(title=short(each["source"]), xlabel=found["setting_name"], ylabel="weight")
        if not (levels := each["levels"]):
            continue
        settings, weights = np.transpose(each["histogram"])
        axes.vlines(settings, 0, weights, linewidth=2)
        axes.set_ylim(0)
        best, worst = each["satisfied"][0][0], settings[np.argmax(np.abs(settings - each["satisfied"][0][0]))]
        steps = axes.twinx()
        steps.step([best, *levels, worst], [*range(len(levels) + 1), len(levels)], where="post", color="C1")
        steps.set(yticks=range(len(levels) + 1), ylim=0)
        steps.set_ylabel("level", color="C1")
    return figure


def satisfied(found: Found) -> Figure:
    figure, (axes,) = panels(1, height_inches=3.8)
    is_few = len(found["staircases"]) <= 10
    for each in found["staircases"]:
        style: dict[str, Any] = {"label": short(each["source"])} if is_few else {"color": "C0", "alpha": 0.2}
        axes.step(*np.reshape(each["satisfied"], (-1, 2)).T, where="pre", **style)
    axes.axhline(SATISFIED_SHARE, **_GUIDE)
    axes.set(xlabel=found["setting_name"], ylabel="satisfied users", ylim=(0, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if is_few:
        figure.legend(
            axes.lines[:-1], [str(line.get_label()) for line in axes.lines[:-1]], loc="outside right upper", fontsize=8
        )
    return figure


def agreement(pairs: Sequence[Found]) -> Figure:
    figure, each_axes = panels(min(len(pairs), MOST_PANELS))
    for axes, each in zip(each_axes, pairs, strict=False):
        x, y = np.transpose(each["means"])
        ends = np.array([x.min(), x.max()])
        axes.plot(x, y, ".", ends, each["intercept"] + each["slope"] * ends, "C0")
        axes.plot(ends, ends, **_GUIDE)
        axes.set(xlabel=short(each["first"]), ylabel=short(each["second"]))
    return figure


def bias(factors: Sequence[Found]) -> Figure:
    figure, each_axes = panels(len(factors))
    for axes, each in zip(each_axes, factors, strict=True):
        names, means, intervals = _columns(each["groups"], "name", "mean", "interval")
        _with_intervals(axes, range(len(names)), means, intervals)
        named = [short(name, 14) for name in names] if len(names) <= MOST_PANELS else []
        axes.set_xticks(
            range(len(named)),
            named,
            rotation=45 * (len(named) > 3),
            fontsize=8,
            ha="right" if len(named) > 3 else "center",
        )
        axes.set(title=f"by {each['by']}", xlim=(-0.6, len(names) - 0.4))
    return figure


def noticing(profile: Found) -> Figure:
    figure, (axes,) = panels(1, height_inches=3.8)
    for key, style in (("observed", "C0o"), ("fitted", "C0-"), ("default", "C1--")):
        axes.plot(*_columns(profile["noticed_by"], "jnd", key), style, label=key)
    axes.axvspan(*profile["threshold_interval"], alpha=0.12, linewidth=0, label="the threshold, 90%")
    axes.set(xlabel="JND, by the model", ylabel="share who notice")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()
    return figure


def _columns(records: Sequence[Found], *keys: str) -> list[list[Any]]:
    return [[record[key] for record in records] for key in keys]


def _with_intervals(axes: Axes, x: Sequence[float], y: Sequence[float], intervals: Sequence[Any]) -> None:
    axes.vlines(
        list(itertools.compress(x, intervals)), *np.reshape(list(filter(None, intervals)), (-1, 2)).T, alpha=0.4
    )
    axes.plot(x, y, ".")
