"""What `study create`, `analyze` and `calibrate` tell."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from perceptual_rc.lab.reports import plots
from perceptual_rc.lab.reports.findings import findings
from perceptual_rc.lab.reports.plots import Found
from perceptual_rc.lab.reports.terms import TERMS
from perceptual_rc.report.document import TASK_TEXTS, Block, Detail, Grid, Plot, Section, Title, counted, number, span

_SIMULATED = "These answers are from simulated observers, and say nothing about people."

# A name, and what subjects did.
_PROTOCOLS = {
    "jnd": ("Same or different", "Subjects said whether two versions differ, until their JND points were found."),
    "acr": ("Quality ratings", "Subjects graded one version at a time."),
    "dcr": ("Damage ratings", "Subjects graded the damage in a copy, beside its source."),
    "dscqs": ("Ratings of source and copy", "Subjects rated both, and were not told which was the source."),
    "ratings": ("Ratings", "Subjects rated each stimulus."),
    "aic2-a": ("Finding the match", "Subjects picked which of two pictures matches the source."),
    "aic2-b": ("Finding the flicker", "Subjects picked which of two pictures does not flicker."),
    "pair": ("Picking the better", "Subjects picked the better of two versions."),
    "toggle": ("Toggling", "Subjects switched between a copy and its source, and picked the more distorted side."),
    "choices": ("Forced choices", "Subjects picked one of two answers."),
}


def of_creation(made: Found) -> Iterator[Block]:
    yield _sources(made["sources"])
    yield "{output}: {} on {encoder}".format(", ".join(made["protocols"]), **made)
    most = f" (at most {made['most_trials']})" * ("jnd" in made["protocols"])
    yield f"A subject has about {made['trials']} trials{most}, which take roughly {made['minutes']} minutes."
    yield "The browser's window needs {} × {} pixels.".format(*made["window_px"])


def of_analysis(analysis: Found) -> Iterator[Block]:
    protocols = analysis["protocols"]
    told = [f"{_PROTOCOLS[name][0]}: {findings(found)}" for name, found in protocols.items()]
    yield Title(
        f"What the answers in {Path(analysis['answers']).absolute().name} show",
        [_SIMULATED] * analysis["simulated"] + told,
    )
    yield "All confidence intervals are 95%."
    for name, found in protocols.items():
        yield Section(f"{_PROTOCOLS[name][0]} ({name})", list(_of_protocol(name, found)))
    if analysis["sources"]:
        jnds = "Each JND in this report is the model's estimate, at the subjects' own distances."
        yield Section("Sources", [_sources(analysis["sources"]), jnds])
    yield TERMS


def of_profile(profile: Found) -> Iterator[Block]:
    factor, task = profile["threshold_jnd"] / profile["default_threshold_jnd"], TASK_TEXTS[profile["task"]]
    told = [
        f"That threshold is {factor:.2f}× the default for viewers who {task}.",
        f"Its 90% interval is {span(profile['threshold_interval'])} JND.",
        f"It rests on {profile['subjects']} subjects and {profile['sources']} sources; "
        f"{counted(profile['rejected_subjects'], 'other subject')} failed a check.",
        _PROTOCOLS[profile["protocol"]][1],
    ]
    yield Title(f"Half notice at {profile['threshold_jnd']:.2f} JND", [_SIMULATED] * profile["simulated"] + told)
    shares = profile["noticed_by"]
    rows = [
        [number(each["jnd"]), *(number(each[key], ".0%") for key in ("observed", "fitted", "default"))]
        for each in shares
    ]
    basis = (
        f"The observed shares come from {profile['searches']} searches, one for each subject and source."
        if profile["searches"]
        else f"Each row holds about {shares[0]['answers']} answers. Lucky guesses are taken out, so it can be below 0."
    )
    plot = Plot("What was observed, the fitted curve, and the default.", partial(plots.noticing, profile))
    yield Section("The share who notice", [plot, Grid(["JND", "observed", "fitted", "default"], rows, 0), basis])
    yield TERMS


def _sources(sources: Sequence[Found]) -> Grid:
    keys = ("spatial_information", "temporal_information", "colourfulness")
    rows = [[each["name"], *(number(each[key], ".1f") for key in keys)] for each in sources]
    return Grid(["source", *(key.replace("_", " ") for key in keys)], rows)


def _of_protocol(name: str, found: Found) -> Iterator[Block]:
    rejected = [[each["subject"], each["name"], each["reason"]] for each in found["rejected"]]
    yield f"{_PROTOCOLS[name][1]} {counted(found['subjects'], 'subject')} kept, {len(rejected)} rejected."
    measure = "share of right answers"
    if "scale" in found:
        measure = "mean score"
        yield from _ratings(found)
    elif "staircases" in found:
        measure = f"first JND, as {plots.setting_label(found)}"
        yield from _staircases(found)
    if found.get("preference"):
        yield from _preference(found["preference"])
    if "by_jnd" in found:
        yield from _detection(found)
    if rejected:
        yield Detail("Who was rejected, and why", [Grid(["subject", "name", "reason"], rejected, 3)])
    checks = [
        *_repeats(found),
        *_agreement(found.get("agreement", []), measure),
        *_bias(found.get("bias", []), measure),
    ]
    if checks:
        yield Detail("How consistent the answers are", checks)


def _ratings(found: Found) -> Iterator[Block]:
    yield Plot("Each dot is a stimulus, with its interval.", partial(plots.opinions, found))
    rows = [
        [each["stimulus"], number(each["jnd"]), str(each["subjects"])]
        + [text for key in ("mos", "dmos") for text in (number(each[key]), span(each[f"{key}_interval"]))]
        for each in found["conditions"]
    ]
    header = ["stimulus", "JND", "subjects", "MOS", "MOS interval", "DMOS", "DMOS interval"]
    yield Detail("The scores of each stimulus", [Grid(header, rows)])
    if found["interval_by_subjects"]:
        fits = ", ".join(f"{number(each['a'], '.3f')} for {panel} subjects" for panel, each in found["spread"].items())
        plot = Plot("The spread of scores, and what more subjects would bring.", partial(plots.spread, found))
        told = f"From 0 for full agreement to 1 for none, the spread is {fits}."
        yield Detail("How the scores spread", [told, plot])


def _detection(found: Found) -> Iterator[Block]:
    if any(each["visually_lossless_probability"] is not None for each in found["conditions"]):
        yield Plot("Guessing gets half of the answers right. The dashed line is 75%.", partial(plots.detection, found))
    if bands := found["by_jnd"]:
        rows = [
            [span([each["from_jnd"], each["to_jnd"]], "g"), str(each["answers"]), number(each["detection_rate"], ".0%")]
            for each in bands
        ]
        yield Detail("Right answers, by JND", [Grid(["JND from the source", "answers", "right"], rows)])
    rows = [
        [
            each["stimulus"],
            each["other"] or "the source",
            number(each["jnd"]),
            str(each["subjects"]),
            number(each["detection_rate"], ".0%"),
            span(each["detection_interval"], ".0%"),
            number(each["visually_lossless_probability"], ".0%"),
        ]
        for each in sorted(found["conditions"], key=lambda each: bool(each["other"]))
    ]
    header = ["stimulus", "against", "JND", "subjects", "right", "interval", "chance of being visually lossless"]
    yield Detail("Right answers, by stimulus", [Grid(header, rows, 2)])


def _staircases(found: Found) -> Iterator[Block]:
    sources = found["staircases"]
    yield f"Settings are given as {plots.setting_label(found)}."
    keys = ("setting_to_use", "satisfying_setting", "subjects")
    rows = [[each["source"], *(number(each[key], "g") for key in keys)] for each in sources]
    yield Grid(["source", "setting to use", "75% satisfied, as in papers", "subjects"], rows)
    yield "At the setting to use, 75% saw nothing. Papers also count those who first noticed at their setting."
    yield Plot("The share whose first JND point is at this setting or a worse one.", partial(plots.satisfied, found))
    rows = [
        [
            each["source"],
            *(", ".join(number(level, "g") for level in each[key]) for key in ("levels", "levels_of_middle_half")),
            number(each["mean_points"], ".1f"),
        ]
        for each in sources
    ]
    some = f", for the first {plots.MOST_PANELS} sources" * (len(rows) > plots.MOST_PANELS)
    levels: list[Block] = [
        Grid(["source", "levels", "levels by the middle half", "JND points a subject"], rows, 3),
        "The middle half leaves out the subjects who found the fewest JND points, and those who found the most.",
        Plot(f"The JND points, and the levels that they fall into{some}.", partial(plots.staircases, found)),
    ]
    yield Detail("The levels of quality in each source", levels)


def _preference(found: Found) -> Iterator[Block]:
    yield Plot("This is a preference, and not a share who notice.", partial(plots.preference, found))
    rows = [
        [number(each["share"], ".0%"), number(each["delta_mos"]), span(each["interval"])]
        for each in found["thresholds"]
    ]
    yield Grid(["picked by", "δMOS", "interval"], rows)
    yield "The log-odds of picking the better are {intercept:.3f} + {slope:.3f} × δMOS.".format(**found)


def _repeats(found: Found) -> Iterator[Block]:
    if (difference := found.get("repeat_difference")) is None:
        return
    if "scale" in found:
        yield f"Asked twice, a subject's scores differ by {difference:.2f} on average."
    else:
        yield f"Asked twice, a subject changes their answer {difference:.0%} of the time."


def _agreement(pairs: Sequence[Found], measure: str) -> Iterator[Block]:
    # With one lab and one crowd, comparing the panels repeats the comparison of the two.
    of_labs = [sorted(map(sorted, each["means"])) for each in pairs if each["between"] == "lab"]
    pairs = [each for each in pairs if each["between"] == "lab" or sorted(map(sorted, each["means"])) not in of_labs]
    if not pairs:
        return
    yield "Do the groups agree? The slope and the intercept are those of a line from the first to the second."
    keys = ("plcc", "srcc", "plcc_upper_half", "slope", "intercept", "mean_difference")
    rows = [[each["first"], each["second"], *(number(each[key]) for key in keys)] for each in pairs]
    header = ["first", "second", "PLCC", "SRCC", "PLCC of the higher half", "slope", "intercept", "second − first"]
    yield Grid(header, rows, 2)
    caption = "Each dot is something that both groups saw. The dashed line is full agreement."
    yield Plot(caption, partial(plots.agreement, pairs, measure))


def _bias(factors: Sequence[Found], measure: str) -> Iterator[Block]:
    if factors:
        yield "Do the answers depend on these? By one-way ANOVA, they do where p is under 0.05."
        rows = [[each["by"], number(each["f"]), number(each["p"], ".3f")] for each in factors]
        yield Grid(["factor", "F", "p"], rows)
        yield Plot("The mean of each group, with its interval.", partial(plots.bias, factors, measure))
