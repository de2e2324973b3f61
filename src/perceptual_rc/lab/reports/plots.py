"""Each plot of a study, drawn from the dictionaries that the lab returns. A figure has one panel, to fit a phone."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy import special

from perceptual_rc.audience import preference_probability
from perceptual_rc.lab.analysis.staircases import SATISFIED_SHARE
from perceptual_rc.report.figures import new_figure

Found = Mapping[str, Any]

MOST_PANELS = 12

_GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "linestyle": "--"}
_JND = "JND from the source, by the model"


def panel(xlabel: str, ylabel: str, title: str = "", *, of_shares: bool = False) -> Axes:
    axes = new_figure(5.2, 3.5).add_subplot(xlabel=xlabel, ylabel=ylabel, title=short(title, 44))
    if of_shares:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return axes


def short(name: str, letters: int = 28) -> str:
    return name if len(name) <= letters else f"…{name[1 - letters :]}"


def setting_label(found: Found) -> str:
    name = str(found["setting_name"] or "setting")
    return name.upper() if name in ("qf", "qp", "crf", "psnr") else name


def opinions(found: Found) -> Iterator[Axes]:
    for key in ("mos", "dmos"):
        if conditions := sorted((each for each in found["conditions"] if each[key] is not None), key=lambda c: -c[key]):
            x, label = _placed(conditions, "stimuli, best first")
            axes = panel(label, key.upper())
            _with_intervals(axes, x, *_columns(conditions, key, f"{key}_interval"))
            yield axes


def spread(found: Found) -> Iterator[Axes]:
    axes, (low, high) = panel("MOS", "standard deviation of the scores"), found["scale"]
    means = np.linspace(low, high, 100)
    for name, each in found["spread"].items():
        (dots,) = axes.plot(*np.reshape(each["mos_and_sd"], (-1, 2)).T, ".", label=f"{name} subjects")
        axes.plot(means, np.sqrt((each["a"] or 0) * (means - low) * (high - means)), color=dots.get_color())
    axes.legend()
    yield axes
    axes = panel("subjects", "± 95% interval, as a share of the scale", of_shares=True)
    axes.plot(*_columns(found["interval_by_subjects"], "subjects", "share_of_scale"), ".-")
    axes.set_ylim(0)
    yield axes


def detection(found: Found) -> Iterator[Axes]:
    conditions = sorted((each for each in found["conditions"] if not each["other"]), key=lambda c: c["detection_rate"])
    x, label = _placed(conditions, "stimuli, least seen first")
    rates, chances = _columns(conditions, "detection_rate", "visually_lossless_probability")
    axes = panel(label, "right answers", of_shares=True)
    axes.plot(x, rates, ".", alpha=0.5, label="one stimulus")
    if label == _JND:
        axes.plot(*_columns(found["by_jnd"], "jnd", "detection_rate"), "o-", label="pooled")
    axes.axhline(0.75, **_GUIDE)
    axes.set_ylim(0, 1.03)
    axes.legend(loc="lower right")
    yield axes
    axes = panel(label, "probability of being visually lossless", of_shares=True)
    axes.plot(x, chances, ".", alpha=0.5)
    axes.set_ylim(-0.03, 1.03)
    yield axes


def preference(found: Found) -> Iterator[Axes]:
    axes = panel("δMOS", "share who pick the better", of_shares=True)
    gaps, shares = _columns(found["observed"], "delta_mos", "share")
    x = np.linspace(0, max(gaps), 100)
    axes.plot(gaps, shares, "o", label="observed")
    axes.plot(x, special.expit(found["intercept"] + found["slope"] * x), color="C0", label="fitted")
    axes.plot(x, list(map(preference_probability, x)), label="Katsigiannis et al.", **_GUIDE)
    axes.legend()
    yield axes


def staircases(found: Found) -> Iterator[Axes]:
    for each in found["staircases"][:MOST_PANELS]:
        if not (levels := each["levels"]):
            continue
        axes = panel(setting_label(found), "JND points, each subject weighing 1", each["source"])
        settings, weights = np.transpose(each["histogram"])
        axes.vlines(settings, 0, weights, linewidth=2)
        axes.set_ylim(0)
        best, worst = each["satisfied"][0][0], settings[np.argmax(np.abs(settings - each["satisfied"][0][0]))]
        steps = axes.twinx()
        steps.step([best, *levels, worst], [*range(len(levels) + 1), len(levels)], where="post", color="C1")
        steps.set(yticks=range(len(levels) + 1), ylim=0)
        steps.set_ylabel("level", color="C1")
        yield axes


def satisfied(found: Found) -> Iterator[Axes]:
    axes = panel(setting_label(found), "satisfied subjects", of_shares=True)
    is_few = len(found["staircases"]) <= 10
    for each in found["staircases"]:
        style: dict[str, Any] = {} if is_few else {"color": "C0", "alpha": 0.2}
        axes.step(*np.reshape(each["satisfied"], (-1, 2)).T, where="pre", **style)
    if is_few:
        legend_beside(axes, [short(each["source"], 18) for each in found["staircases"]])
    axes.axhline(SATISFIED_SHARE, **_GUIDE)
    axes.set_ylim(0, 1.03)
    yield axes


def agreement(pairs: Sequence[Found], measure: str) -> Iterator[Axes]:
    for each in pairs[:MOST_PANELS]:
        axes = panel(*(f"{measure}: {short(each[key], 16)}" for key in ("first", "second")))
        x, y = np.transpose(each["means"])
        ends = np.array([x.min(), x.max()])
        axes.plot(x, y, ".", ends, each["intercept"] + each["slope"] * ends, "C0")
        axes.plot(ends, ends, **_GUIDE)
        yield axes


def bias(factors: Sequence[Found], measure: str) -> Iterator[Axes]:
    for each in factors:
        axes = panel(each["by"], measure)
        names, means, intervals = _columns(each["groups"], "name", "mean", "interval")
        _with_intervals(axes, range(len(names)), means, intervals)
        named = [short(name, 14) for name in names] if len(names) <= MOST_PANELS else []
        slanted: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(named) > 3 else {}
        axes.set_xticks(range(len(named)), named, **slanted)
        axes.set_xlim(-0.6, len(names) - 0.4)
        yield axes


def noticing(profile: Found) -> Iterator[Axes]:
    axes = panel(_JND, "share who notice", of_shares=True)
    for key, style in (("observed", "C0o"), ("fitted", "C0-"), ("default", "C1--")):
        axes.plot(*_columns(profile["noticed_by"], "jnd", key), style, label=key)
    axes.axvspan(*profile["threshold_interval"], alpha=0.12, linewidth=0, label="the threshold's interval")
    axes.legend(fontsize=9)
    yield axes


def legend_beside(axes: Axes, names: Sequence[str]) -> None:
    """A name for each line."""
    axes.legend(axes.lines, names, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)


def _placed(conditions: Sequence[Found], otherwise: str) -> tuple[Sequence[float], str]:
    """By JND where that is known, and else in their order."""
    jnds = [each["jnd"] for each in conditions]
    return (range(1, len(jnds) + 1), otherwise) if None in jnds else (jnds, _JND)


def _columns(records: Sequence[Found], *keys: str) -> list[list[Any]]:
    return [[record[key] for record in records] for key in keys]


def _with_intervals(axes: Axes, x: Sequence[float], y: Sequence[float], intervals: Sequence[Any]) -> None:
    axes.vlines(
        list(itertools.compress(x, intervals)), *np.reshape(list(filter(None, intervals)), (-1, 2)).T, alpha=0.4
    )
    axes.plot(x, y, ".")
