"""What `study create`, `analyze` and `calibrate` tell."""

from collections.abc import Iterator, Sequence
from functools import partial

from perceptual_rc.lab.reports import plots
from perceptual_rc.lab.reports.plots import Found
from perceptual_rc.report.document import Block, Grid, Heading, Plot, number, span

_SIMULATED = "These answers are from simulated observers, and say nothing about people."


def of_sources(sources: Sequence[Found]) -> Grid:
    keys = ("spatial_information", "temporal_information", "colourfulness")
    rows = [[each["name"], *(number(each[key], ".1f") for key in keys)] for each in sources]
    return Grid(["source", *(key.replace("_", " ") for key in keys)], rows)


def of_analysis(analysis: Found) -> Iterator[Block]:
    yield Heading(analysis["answers"], 1)
    yield _SIMULATED if analysis["simulated"] else "Scores and rates are the subjects'. Intervals are 95%."
    if analysis["sources"]:
        yield "Each JND is the model's estimate, at the subjects' own distances."
        yield of_sources(analysis["sources"])
    for protocol, found in analysis["protocols"].items():
        yield Heading(f"{protocol}: {found['subjects']} subjects kept, {len(found['rejected'])} rejected")
        if rejected := [[each["subject"], each["name"], each["reason"]] for each in found["rejected"]]:
            yield Grid(["subject", "name", "reason"], rejected, 3)
        if "scale" in found:
            yield from _ratings(found)
        elif "conditions" in found:
            yield from _detection(found)
        if "staircases" in found:
            yield from _staircases(found)
        if found.get("preference"):
            yield from _preference(found["preference"])
        if found.get("repeat_difference") is not None:
            yield f"Asked twice, a subject's answers differ by {found['repeat_difference']:.2f} on average."
        yield from _groups(found.get("agreement", []), found.get("bias", []))


def of_profile(profile: Found) -> Iterator[Block]:
    yield Heading(f"Half notice at {profile['threshold_jnd']:.2f} JND ({span(profile['threshold_interval'])}, 90%)", 1)
    if profile["simulated"]:
        yield _SIMULATED
    factor = profile["threshold_jnd"] / profile["default_threshold_jnd"]
    yield f"That is {factor:.2f}× the default for {profile['task']}."
    yield "{protocol}: {subjects} subjects kept, {rejected_subjects} rejected, on {sources} sources.".format(**profile)
    keys = ("observed", "fitted", "default")
    rows = [
        [number(each["jnd"]), str(each["answers"]), *(number(each[key], ".0%") for key in keys)]
        for each in profile["noticed_by"]
    ]
    yield Grid(["JND", "answers", "noticed", "fitted", "by default"], rows, 0)
    yield Plot("Predicted against observed, with lucky guesses taken out.", partial(plots.noticing, profile))


def _ratings(found: Found) -> Iterator[Block]:
    yield Heading("Opinion scores, from {:g} to {:g}".format(*found["scale"]), 3)
    rows = [
        [each["stimulus"], number(each["jnd"]), str(each["subjects"])]
        + [text for key in ("mos", "dmos") for text in (number(each[key]), span(each[f"{key}_interval"]))]
        for each in found["conditions"]
    ]
    yield Grid(["stimulus", "JND", "subjects", "MOS", "interval", "DMOS", "interval"], rows)
    yield Plot("Means and intervals. DMOS is copy − source + the top of the scale.", partial(plots.opinions, found))
    if found["interval_by_subjects"]:
        fits = ", ".join(f"{number(each['a'], '.3f')} ({panel})" for panel, each in found["spread"].items())
        yield f"Spread against MOS, from 0 for full agreement to 1 for none: {fits}."
        yield Plot("The spread of scores, and what more subjects would bring.", partial(plots.spread, found))


def _detection(found: Found) -> Iterator[Block]:
    yield Heading("Correct detection rates", 3)
    if bands := found["by_jnd"]:
        rows = [
            [span([each["from_jnd"], each["to_jnd"]], "g"), str(each["answers"]), number(each["detection_rate"])]
            for each in bands
        ]
        yield Grid(["JND from the source", "answers", "rate"], rows)
    rows = [
        [
            each["stimulus"],
            each["other"] or "the source",
            number(each["jnd"]),
            str(each["subjects"]),
            number(each["detection_rate"]),
            span(each["detection_interval"]),
            number(each["visually_lossless_probability"]),
        ]
        for each in sorted(found["conditions"], key=lambda each: bool(each["other"]))
    ]
    yield Grid(["stimulus", "against", "JND", "subjects", "rate", "interval", "p(lossless)"], rows, 2)
    if any(each["visually_lossless_probability"] is not None for each in found["conditions"]):
        yield Plot("Guessing gives 0.5, and 0.75 is one JND.", partial(plots.detection, found))


def _staircases(found: Found) -> Iterator[Block]:
    yield Heading(f"JND levels, as {found['setting_name']}", 3)
    rows = [
        [
            each["source"],
            *(", ".join(number(level, "g") for level in each[key]) for key in ("levels", "levels_of_middle_half")),
            str(each["subjects"]),
            number(each["mean_points"], ".1f"),
            number(each["satisfying_setting"], "g"),
        ]
        for each in found["staircases"]
    ]
    yield Grid(["source", "levels", "by the middle half of subjects", "subjects", "points", "75% satisfied"], rows, 3)
    some = f", for the first {plots.MOST_PANELS} sources" * (len(rows) > plots.MOST_PANELS)
    yield Plot(f"Weighted histograms of JND points, and their staircases{some}.", partial(plots.staircases, found))
    yield Plot("The share whose first JND lies at this setting or a worse one.", partial(plots.satisfied, found))


def _preference(found: Found) -> Iterator[Block]:
    yield Heading("When a MOS difference is seen", 3)
    yield "The log-odds of picking the better are {intercept:.3f} + {slope:.3f} × δMOS.".format(**found)
    rows = [
        [number(each["share"], ".0%"), number(each["delta_mos"]), span(each["interval"])]
        for each in found["thresholds"]
    ]
    yield Grid(["picked by", "δMOS", "interval"], rows)
    yield Plot("A preference, and not a share who notice.", partial(plots.preference, found))


def _groups(pairs: Sequence[Found], factors: Sequence[Found]) -> Iterator[Block]:
    if pairs:
        yield Heading("Agreement", 3)
        keys = ("plcc", "srcc", "plcc_upper_half", "slope", "intercept", "mean_difference")
        rows = [[each["first"], each["second"], *(number(each[key]) for key in keys)] for each in pairs]
        yield Grid(
            ["first", "second", "PLCC", "SRCC", "PLCC, upper half", "slope", "intercept", "second − first"], rows, 2
        )
        yield Plot("Each dot is a condition. The dashed line is full agreement.", partial(plots.agreement, pairs))
    if factors:
        yield Heading("Bias, by one-way ANOVA", 3)
        yield Grid(["by", "F", "p"], [[each["by"], number(each["f"]), number(each["p"], ".3f")] for each in factors])
        yield Plot("The mean answer in each group.", partial(plots.bias, factors))
