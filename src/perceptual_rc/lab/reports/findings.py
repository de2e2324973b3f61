"""What each protocol's answers come to, in a sentence or two."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from perceptual_rc.lab.reports.plots import Found, setting_label

_ONE_JND_RATE = 0.75
_SIGNIFICANT = 0.05


def findings(found: Found) -> str:
    if not found["subjects"]:
        return "Every subject was rejected."
    return " ".join(_results(found)) or "There are no answers yet but to the controls."


def _results(found: Found) -> Iterator[str]:
    if "scale" in found:
        scores = _range([each["mos"] for each in found["conditions"]], ".1f")
        yield "The mean scores are {}, on a scale of {:g} to {:g}.".format(scores, *found["scale"])
    elif "staircases" in found:
        yield _setting_to_use(found)
    elif found.get("preference"):
        (gap,) = (each["delta_mos"] for each in found["preference"]["thresholds"] if each["share"] == _ONE_JND_RATE)
        yield f"75% pick the better of two versions when their mean scores differ by {gap:.2f} of five points."
    elif "conditions" in found:
        yield from _detection(found)
    if swaying := [each["by"] for each in found.get("bias", []) if each["by"] != "scene" and each["p"] < _SIGNIFICANT]:
        yield f"The answers differ by {' and by '.join(swaying)}, more than chance explains."


def _setting_to_use(found: Found) -> str:
    settings = [each["setting_to_use"] for each in found["staircases"] if each["setting_to_use"] is not None]
    if not settings:
        return "More than 25% saw a difference even at the best setting."
    text = f"At least 75% saw no difference at {setting_label(found)} {_range(settings, 'g')}"
    text += ", depending on the source." if len(set(settings)) > 1 else "."
    if rest := len(found["staircases"]) - len(settings):
        text += f" In {rest} of {len(found['staircases'])} sources, no setting was good enough for that."
    return text


def _detection(found: Found) -> Iterator[str]:
    bands = found["by_jnd"]
    missed = [place for place, each in enumerate(bands) if each["detection_rate"] < _ONE_JND_RATE]
    if seen := bands[max(missed, default=-1) + 1 :]:
        yield f"From about {seen[0]['jnd']:.1f} JND on, at least 75% of the answers are right."
    else:
        yield f"On average, {fmean(each['detection_rate'] for each in found['conditions']):.0%} of answers are right."
    chances = [each["visually_lossless_probability"] for each in found["conditions"]]
    if known := [chance for chance in chances if chance is not None]:
        yield f"{sum(chance > 0.5 for chance in known)} of {len(known)} copies are probably visually lossless."


def _range(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (min(values), max(values))))
