"""Pages in which users' text stays text."""

from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any

from perceptual_rc.base.errors import printable


def rendered(name: str, filters: Mapping[str, Callable[[Any], object]], **values: object) -> str:
    import jinja2

    loader = jinja2.FunctionLoader(lambda file: resources.files(__package__).joinpath(file).read_text("utf-8"))
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    pages.filters |= {"printable": printable, **filters}
    return pages.get_template(name).render(values)
