"""Write the pages and figures that come from the code: `python -m docs.generate`."""

import dataclasses
import importlib
import inspect
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from matplotlib import cbook
from PIL import Image, ImageDraw, ImageFont

import perceptual_rc as prc
from perceptual_rc.cli import commands

FOLDER = Path(__file__).parent
MODULES = ("", ".audience", ".lab", ".hooks.pillow", ".hooks.pyav", ".hooks.thumbor", ".hooks.willow")


def reference() -> str:
    intro = "# Reference\n\nThis page is generated from the code by `python -m docs.generate`.\n\n## Commands"
    return "\n\n".join([intro, *command_sections(commands, "perceptual-rc"), "## Python", *api_sections()]) + "\n"


def command_sections(command: click.Command, name: str) -> Iterator[str]:
    if isinstance(command, click.Group):
        for short, inner in command.commands.items():
            yield from command_sections(inner, f"{name} {short}")
        return
    arguments = [each.metavar or str(each.name).upper() for each in command.params if isinstance(each, click.Argument)]
    rows = [flag_row(each) for each in command.params if isinstance(each, click.Option)]
    yield f"### `{' '.join([name, *arguments])}`\n\n{inspect.cleandoc(command.help or '')}"
    yield "\n".join(["| Flag | Meaning |", "|---|---|", *rows])


def flag_row(flag: click.Option) -> str:
    value = "" if flag.is_flag else flag.metavar or "|".join(getattr(flag.type, "choices", [flag.type.name.upper()]))
    meaning = (flag.help or "") + (f" [default: {flag.default}]" if flag.show_default else "")
    cells = f"`{', '.join([*flag.opts, *flag.secondary_opts])} {value}".strip() + "`", " ".join(meaning.split())
    return "| {} | {} |".format(*(cell.replace("|", "\\|") for cell in cells))


def api_sections() -> Iterator[str]:
    for module in (importlib.import_module(f"perceptual_rc{suffix}") for suffix in MODULES):
        for short in sorted(module.__all__):
            thing = vars(module).get(short) if "thumbor" in module.__name__ else getattr(module, short)
            is_shown_above = module is not prc and short in prc.__all__
            if (inspect.isfunction(thing) or inspect.isclass(thing)) and not is_shown_above:
                yield described(f"{module.__name__}.{short}", thing, "###")
                for name, member in vars(thing).items() if inspect.isclass(thing) else ():
                    if not name.startswith("_") and inspect.isfunction(method := getattr(member, "__func__", member)):
                        yield described(f"{short}.{name}", method, "####")


def described(name: str, thing: Any, heading: str) -> str:
    is_called = inspect.isfunction(thing) or "__init__" in vars(thing) or dataclasses.is_dataclass(thing)
    parts = [f"{heading} `{name}`"]
    if is_called and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        parts.append(f"`{name.rpartition('.')[2]}({', '.join(parameters(thing))})`")
    text = inspect.cleandoc(thing.__doc__ or "")
    if text and not text.startswith(f"{thing.__name__}("):  # which is what a dataclass writes for none
        parts.append(f"```text\n{text}\n```" if "\n    " in text else text)
    return "\n\n".join(parts)


def parameters(thing: Any) -> Iterator[str]:
    is_positional = True
    for each in inspect.signature(thing).parameters.values():
        if each.name in ("self", "cls", "passthrough") or each.name.startswith("_"):
            continue
        if each.kind == each.KEYWORD_ONLY and is_positional:
            is_positional = False
            yield "*"
        has_default = isinstance(each.default, str | int | float | tuple | None)
        yield "**" * (each.kind == each.VAR_KEYWORD) + each.name + (f"={each.default!r}" if has_default else "")


def before_and_after() -> Image.Image:
    """The example's picture beside its AVIF, pixel for pixel."""
    source = Path(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)).read_bytes()
    result = prc.encode_image(source, format="avif", viewing="laptop")
    captions = (
        f"The source: JPEG, {len(source) / 1000:.0f} kB",
        f"AVIF, {result.bytes_out / 1000:.0f} kB: about {result.noticed_by:.0%} notice on a laptop",
    )
    sheet = Image.new("RGB", (808, 430), "white")
    for left, data, caption in zip((0, 408), (source, result.data), captions, strict=True):
        sheet.paste(Image.open(io.BytesIO(data)).crop((60, 20, 460, 420)), (left, 0))
        ImageDraw.Draw(sheet).text((left + 2, 406), caption, "black", ImageFont.load_default(16))
    return sheet


if __name__ == "__main__":
    (FOLDER / "reference.md").write_text(reference())
    before_and_after().save(FOLDER / "before-and-after.webp", lossless=True, method=6)
