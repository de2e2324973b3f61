"""What `ambiguity` tells."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from perceptual_rc.lab.metrics.scorers import BUILT_IN
from perceptual_rc.lab.reports.plots import Found, legend_beside, panel
from perceptual_rc.lab.reports.terms import TERMS
from perceptual_rc.report.document import Block, Detail, Grid, Plot, Section, Title, counted, number

_MOST_SOURCES_DRAWN = 3
_SIGNIFICANT = 0.05
_DISTORTIONS = {
    "all": "all distortions",
    "blur": "blur",
    "white-noise": "white noise",
    "poisson-noise": "Poisson noise",
    "jpeg2000": "JPEG 2000",
    "jxl": "JPEG XL",
    "webp": "WebP",
}


def of_ambiguity(found: Found) -> Iterator[Block]:
    cases = list(dict.fromkeys((each["ppd"], each["k"]) for each in found["intervals"]))
    title = f"How finely metrics can be trusted, on {counted(len(found['sources']), 'source')}"
    yield Title(title, list(_findings(_at(found, *cases[0]))))
    yield f"What is told apart is judged by the model {found['model']}, and not by people."
    for ppd, k in cases:
        yield Section(f"At {ppd:g} px/deg, k = {k:g}", list(_of_case(_at(found, ppd, k))))
    if rated := found["accuracy"]:
        ranked = sorted(rated["plcc"], key=rated["plcc"].get, reverse=True)
        rows = [[_metric(name), _alike(name, rated["tests"]), number(rated["plcc"][name], ".4f")] for name in ranked]
        grid = Grid(["metric", "tied with, by Fisher's z", "PLCC"], rows, 2)
        yield Section(f"Accuracy on {rated['pictures']} rated pictures", [grid])
    if len({ppd for ppd, _ in cases}) > 1:
        plot = Plot(f"Mean widths at k = {cases[0][1]:g}.", partial(_by_distance, found["intervals"]))
        yield Section("Widths against viewing distance", [plot])
    if coded := [curve for curve in found["curves"] if curve["bits_per_pixel"][0]]:
        caption = "At {:g} px/deg, k = {:g}. A score within a band is not told from its line.".format(*cases[0])
        by_source = {name: [each for each in coded if each["source"] == name] for name in found["sources"]}
        details = [Detail(name, [Plot(caption, partial(_rate_distortion, own))]) for name, own in by_source.items()]
        yield Section("Scores against file size", details[:_MOST_SOURCES_DRAWN])
    yield TERMS


def _at(found: Found, ppd: float, k: float) -> Found:
    keys = ("intervals", "gaps", "width_tests")
    return {key: [each for each in found[key] if (each["ppd"], each["k"]) == (ppd, k)] for key in keys}


def _overall(records: Sequence[Found]) -> list[Found]:
    return [each for each in records if each["distortion"] == "all"]


def _ranked(case: Found) -> list[Found]:
    return sorted(_overall(case["intervals"]), key=lambda each: (each["circular"], each["mean"]))


def _findings(case: Found) -> Iterator[str]:
    best, *others = _ranked(case)
    is_ranked = any(not each["circular"] for each in others)
    yield (
        f"At {best['ppd']:g} px/deg, {_metric(best['metric'])} has {'the narrowest' if is_ranked else 'an'} ambiguity "
        f"interval: scores within a range of {best['mean_in_units']:.3g} look the same, on average."
    )
    if tied := _alike(best["metric"], _overall(case["width_tests"])):
        yield f"Its lead over {tied} may be chance."
    for each in _overall(case["gaps"]):
        yield (
            f"A difference of {each['gap']:g} in {_metric(each['metric'])} is seen in {each['seen']:.0%} of cases, "
            f"unseen in {each['unseen']:.0%}, and undecided in {each['undecided']:.0%}."
        )


def _of_case(case: Found) -> Iterator[Block]:
    yield "The widths of the ambiguity intervals, as shares of each metric's range in this run. Smaller is better."
    ranked, tests = _ranked(case), _overall(case["width_tests"])
    rows = [
        [_metric(each["metric"]), "circular, so not ranked" if each["circular"] else _alike(each["metric"], tests)]
        + [number(each[key], ".2%") for key in ("mean", "max", "sd")]
        + [number(each["mean_in_units"], ".3g")]
        for each in ranked
    ]
    header = ["metric", "tied with, by Mann-Whitney", "mean", "maximum", "standard deviation", "mean, in its units"]
    yield Grid(header, rows, 2)
    means = {(each["metric"], each["distortion"]): each["mean"] for each in case["intervals"]}
    names = list(dict.fromkeys(name for _, name in means if name != "all"))
    rows = [
        [_metric(each["metric"]), *(number(means[each["metric"], name], ".2%") for name in names)] for each in ranked
    ]
    yield Detail("Mean widths, by distortion", [Grid(["metric", *map(_distortion, names)], rows)])
    if case["gaps"]:
        rows = [
            [f"{each['gap']:g} in {_metric(each['metric'])}", _distortion(each["distortion"]), _verdict(each)]
            + [number(each[key], ".0%") for key in ("seen", "unseen", "undecided")]
            for each in sorted(case["gaps"], key=lambda each: each["metric"])
        ]
        grid = Grid(["difference", "distortion", "visible", "seen", "unseen", "undecided"], rows, 3)
        undecided = "A case is undecided where it falls between two of the versions that were made."
        yield Detail("Is a given difference visible?", [grid, undecided])


def _metric(name: str) -> str:
    return name.upper() if name in BUILT_IN else name


def _distortion(name: str) -> str:
    return _DISTORTIONS.get(name, name.upper())


def _verdict(gap: Found) -> str:
    for key, word in (("seen", "mostly"), ("unseen", "mostly not"), ("undecided", "needs more versions")):
        if gap[key] > (0.5 if key == "undecided" else 0.75):
            return word
    return "it depends"


def _alike(metric: str, tests: Sequence[Found]) -> str:
    pairs = [(each["first"], each["second"]) for each in tests if each["p"] >= _SIGNIFICANT]
    others = [first if second == metric else second for first, second in pairs if metric in (first, second)]
    return ", ".join(map(_metric, others))


def _by_distance(intervals: Sequence[Found]) -> Iterator[Axes]:
    own = sorted(
        (each for each in intervals if each["k"] == intervals[0]["k"] and not each["circular"]),
        key=lambda each: each["ppd"],
    )
    distortions, metrics = (list(dict.fromkeys(each[key] for each in own)) for key in ("distortion", "metric"))
    for name in distortions:
        axes = panel("px/deg", "mean width, of the metric's range", _distortion(name), of_shares=True)
        for metric in metrics:
            line = [
                (each["ppd"], each["mean"]) for each in own if (each["distortion"], each["metric"]) == (name, metric)
            ]
            axes.plot(*np.transpose(line), ".-")
        legend_beside(axes, list(map(_metric, metrics)))
        yield axes


def _rate_distortion(curves: Sequence[Found]) -> Iterator[Axes]:
    for metric, own in itertools.groupby(sorted(curves, key=lambda c: c["metric"]), lambda c: c["metric"]):
        axes = panel("bits a pixel", _metric(metric))
        for curve in own:
            axes.plot(curve["bits_per_pixel"], curve["scores"], label=_distortion(curve["distortion"]))
            axes.fill_between(curve["bits_per_pixel"], *np.transpose(curve["intervals"]), alpha=0.25, linewidth=0)
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        axes.legend()
        yield axes
