"""What `ambiguity` tells."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from perceptual_rc.lab.reports.plots import Found, panels, short
from perceptual_rc.report.document import Block, Grid, Heading, Plot, number

_MOST_SOURCES_DRAWN = 3
_SIGNIFICANT = 0.05


def of_ambiguity(found: Found) -> Iterator[Block]:
    yield Heading(f"Ambiguity intervals on {len(found['sources'])} sources", 1)
    yield f"What is told apart is judged by the model {found['model']}, and not by people."
    for (ppd, k), own in itertools.groupby(found["intervals"], lambda each: (each["ppd"], each["k"])):
        yield Heading(f"At {ppd:g} px/deg, k = {k:g}")
        gaps, tests = (
            [each for each in found[key] if (each["ppd"], each["k"]) == (ppd, k)] for key in ("gaps", "width_tests")
        )
        yield from _widths(list(own), [each for each in tests if each["distortion"] == "all"])
        if gaps:
            yield Heading("Is such a difference visible?", 3)
            rows = [
                [f"{each['gap']:g} in {each['metric']}", each["distortion"], _verdict(each)]
                + [number(each[key], ".0%") for key in ("seen", "unseen", "undecided")]
                for each in sorted(gaps, key=lambda each: each["metric"])
            ]
            yield Grid(["difference", "distortion", "visible", "seen", "unseen", "undecided"], rows, 3)
    if len({each["ppd"] for each in found["intervals"]}) > 1:
        yield Plot("Mean widths against distance, at the first k.", partial(_by_distance, found["intervals"]))
    if rated := found["accuracy"]:
        yield Heading(f"Accuracy on {rated['pictures']} rated pictures")
        ranked = sorted(rated["plcc"], key=rated["plcc"].get, reverse=True)
        rows = [[name, _alike(name, rated["tests"]), number(rated["plcc"][name], ".4f")] for name in ranked]
        yield Grid(["metric", "no different, by Fisher's z", "PLCC"], rows, 2)
    coded = [curve for curve in found["curves"] if curve["bits_per_pixel"][0]]
    for source in found["sources"][: _MOST_SOURCES_DRAWN if coded else 0]:
        caption = "Rate and distortion, at the first distance and k. A score within a band is not told from its line."
        yield Plot(caption, partial(_rate_distortion, [curve for curve in coded if curve["source"] == source]))


def _widths(intervals: Sequence[Found], tests: Sequence[Found]) -> Iterator[Block]:
    yield "Widths are shares of each metric's range in this run. Smaller is better."
    means = {(each["metric"], each["distortion"]): each["mean"] for each in intervals}
    distortions = [name for name in dict.fromkeys(each["distortion"] for each in intervals) if name != "all"]
    overall = sorted(
        (each for each in intervals if each["distortion"] == "all"), key=lambda each: (each["circular"], each["mean"])
    )
    rows = [
        [each["metric"], "circular, so not ranked" if each["circular"] else _alike(each["metric"], tests)]
        + [number(each[key], ".4f") for key in ("mean", "max", "sd")]
        + [number(each["mean_in_units"], ".3g")]
        for each in overall
    ]
    yield Grid(
        ["metric", "no different, by Mann-Whitney", "mean", "maximum", "deviation", "mean, in its units"], rows, 2
    )
    rows = [[each["metric"], *(number(means[each["metric"], name], ".4f") for name in distortions)] for each in overall]
    yield Grid(["mean of", *distortions], rows)


def _verdict(gap: Found) -> str:
    for key, word in (("seen", "mostly"), ("unseen", "mostly not"), ("undecided", "needs more versions")):
        if gap[key] > (0.5 if key == "undecided" else 0.75):
            return word
    return "it depends"


def _alike(metric: str, tests: Sequence[Found]) -> str:
    pairs = [(each["first"], each["second"]) for each in tests if each["p"] >= _SIGNIFICANT]
    return (
        ", ".join(first if second == metric else second for first, second in pairs if metric in (first, second)) or "–"
    )


def _by_distance(intervals: Sequence[Found]) -> Figure:
    own = sorted(
        (each for each in intervals if each["k"] == intervals[0]["k"] and not each["circular"]),
        key=lambda each: each["ppd"],
    )
    distortions, metrics = (list(dict.fromkeys(each[key] for each in own)) for key in ("distortion", "metric"))
    figure, each_axes = panels(len(distortions) or 1, height_inches=2.6)
    for (axes, distortion), metric in itertools.product(zip(each_axes, distortions, strict=False), metrics):
        line = [
            (each["ppd"], each["mean"]) for each in own if (each["distortion"], each["metric"]) == (distortion, metric)
        ]
        axes.plot(*np.transpose(line), ".-")
        axes.set(title=distortion, xlabel="px/deg", ylabel="mean width")
    figure.legend(each_axes[0].lines, metrics, loc="outside right upper")
    return figure


def _rate_distortion(curves: Sequence[Found]) -> Figure:
    metrics = list(dict.fromkeys(curve["metric"] for curve in curves))
    figure, each_axes = panels(len(metrics), across=4, height_inches=2.6)
    for curve in curves:
        axes = each_axes[metrics.index(curve["metric"])]
        axes.plot(curve["bits_per_pixel"], curve["scores"], label=curve["distortion"])
        axes.fill_between(curve["bits_per_pixel"], *np.transpose(curve["intervals"]), alpha=0.25, linewidth=0)
        axes.set(xlabel="bits a pixel", ylabel=curve["metric"], xscale="log")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    figure.suptitle(short(curves[0]["source"], 60))
    figure.legend(*each_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure
