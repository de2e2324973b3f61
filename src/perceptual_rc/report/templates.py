"""Pages in which users' text stays text."""

from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any

from perceptual_rc.base.errors import printable


def rendered(name: str, filters: Mapping[str, Callable[[Any], object]], **values: object) -> str:
    import jinja2

    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    pages.filters |= {"printable": printable, **filters}
    return pages.from_string(resources.files(__package__).joinpath(name).read_text("utf-8")).render(values)
