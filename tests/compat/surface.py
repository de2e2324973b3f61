"""The public surface as plain values. `python -m tests.compat.surface` adds today's to what is pinned."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import perceptual_rc as prc
from perceptual_rc.cli import commands

PINNED = Path(__file__).with_name("surface.json")
MODULES = ("", ".audience", ".lab", ".hooks.pillow", ".hooks.pyav", ".hooks.thumbor", ".hooks.willow")


def parameters(name, function):
    """A parameter that may be given by position keeps its place."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name} at {place})"
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) and not each.name.startswith("_"):
            yield f"{name}({each.name}{'' if each.default is each.empty else '='})"
            yield f"{name}({each.name})"


def names():
    for module in (importlib.import_module(f"perceptual_rc{suffix}") for suffix in MODULES):
        for short in set(module.__all__) - {"Engine"}:  # which needs Thumbor
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isfunction(thing):
                yield from parameters(name, thing)
            elif inspect.isclass(thing):
                fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
                for member in (each for each in {*dir(thing), *fields} if each == "__init__" or each[0] != "_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(method := getattr(thing, member, None)):
                        yield from parameters(f"{name}.{member}", method)


def flags(command=commands, name="perceptual-rc"):
    yield from (
        f"{name} {flag}" for each in command.params for flag in (*each.opts, *each.secondary_opts) if "-" in flag
    )
    for short, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{name} {short}")


def json_keys():
    from tests.support.pictures import photo

    pixels = photo(48, 48)
    records = {
        "encode": prc.encode_image(pixels, format="jpeg"),
        "compare": prc.compare(pixels, pixels),
        "levels": prc.levels(pixels),
        "plan": prc.plan(pixels, format="jpeg"),
    }
    yield from (f"{name} gives {key}" for name, record in records.items() for key in record.to_dict())


def surface():
    return {
        each for each in (*names(), *flags(), *json_keys()) if ".passthrough" not in each and "(passthrough" not in each
    }


if __name__ == "__main__":
    pinned = json.loads(PINNED.read_text()) if PINNED.exists() else []
    PINNED.write_text(json.dumps(sorted(surface().union(pinned)), indent=0) + "\n")
