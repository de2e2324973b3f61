"""FFmpeg's text for a graph of filters, which PyAV can't read itself."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import av.filter
from av.filter.context import FilterContext

from perceptual_rc.base.errors import UsageError

_LABELS = r"(?:\s*\[[^\[\]]+\])*"
_FILTER = re.compile(
    rf"(?P<inputs>{_LABELS})\s*(?P<name>\w+)(?:@\w+)?\s*"
    r"(?:=(?P<arguments>(?:\\.|'[^']*'|[^\[\],;\\'])*))?"
    rf"(?P<outputs>{_LABELS})\s*(?P<separator>[,;]|\Z)\s*",
    re.DOTALL,
)
_QUOTED = re.compile(r"\\(.)|'([^']*)'", re.DOTALL)
# PyAV's build has none of FFmpeg's GPL filters.
_NEAREST = {"hqdn3d": "atadenoise", "vaguedenoiser": "fftdnoiz", "pullup": "fieldmatch,decimate", "boxblur": "avgblur"}


class _Filter(NamedTuple):
    inputs: list[str]
    name: str
    arguments: str
    outputs: list[str]
    ends_chain: bool


class Pad(NamedTuple):
    node: FilterContext
    number: int
    label: str | None


def add_filters(graph: av.filter.Graph, text: str) -> tuple[Pad, Pad]:
    """Link the filters as ffmpeg would. Returns the one input and the one output that are left."""
    inputs: list[Pad] = []
    outputs: list[Pad] = []
    chained: list[Pad] = []
    for each in _parsed(text):
        node = graph.add(each.name, each.arguments or None)
        own_inputs = _pads(node, len(node.inputs), each.inputs, f"{each.name} has no input")
        own_outputs = _pads(node, len(node.outputs), each.outputs, f"{each.name} has no output")
        inputs, outputs = inputs + own_inputs, outputs + own_outputs
        for before, after in zip(chained, [pad for pad in own_inputs if not pad.label], strict=False):
            _link(before, after, outputs, inputs)
        chained = [] if each.ends_chain else [pad for pad in own_outputs if not pad.label]
    for after in [pad for pad in inputs if pad.label]:
        if labelled := next((pad for pad in outputs if pad.label == after.label), None):
            _link(labelled, after, outputs, inputs)
    if (len(inputs), len(outputs)) != (1, 1):
        raise UsageError(f"the filter must have one input and one output, not {len(inputs)} and {len(outputs)}")
    return inputs[0], outputs[0]


def as_link_of_chain(text: str) -> str:
    """The same graph, to which other filters can be joined with commas."""
    filters = list(_parsed(text))
    inputs, outputs = ({label for each in filters for label in getattr(each, side)} for side in ("inputs", "outputs"))
    before = "".join(f"null[{label}];" for label in inputs - outputs)
    return before + text.rstrip("; \n") + "".join(f";[{label}]null" for label in outputs - inputs)


def _parsed(text: str) -> Iterator[_Filter]:
    at = 0
    while at < len(text):
        if not (found := _FILTER.match(text, at)):
            raise UsageError(f"the filter can't be read from {text[at:]!r} on")
        if (name := found["name"]) not in av.filter.filters_available:
            nearest = f"try {_NEAREST[name]}, or " if name in _NEAREST else ""
            raise UsageError(f"PyAV's FFmpeg has no filter {name!r}; {nearest}pipe Y4M from an ffmpeg that has it")
        arguments = _QUOTED.sub(lambda quoted: quoted[1] or quoted[2], (found["arguments"] or "").strip())
        inputs, outputs = (re.findall(r"\[([^\]]+)\]", found[side]) for side in ("inputs", "outputs"))
        yield _Filter(inputs, name, arguments, outputs, found["separator"] != ",")
        at = found.end()


def _pads(node: FilterContext, count: int, labels: list[str], refusal: str) -> list[Pad]:
    if len(labels) > count:
        raise UsageError(f"in the filter, {refusal} for [{labels[count]}]")
    return [Pad(node, number, labels[number] if number < len(labels) else None) for number in range(count)]


def _link(before: Pad, after: Pad, outputs: list[Pad], inputs: list[Pad]) -> None:
    before.node.link_to(after.node, before.number, after.number)
    outputs.remove(before)
    inputs.remove(after)
