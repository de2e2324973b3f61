"""The `<picture>` element that offers a ladder's files to a browser."""

import html
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import quote

from perceptual_rc.base.ladders import NOT_OFFERED, Rung
from perceptual_rc.renditions.pictures.layout import Layout

_SHOWN_EVERYWHERE = ("jpeg", "png", "gif")
_URL_SYNTAX = "%/:@[]!$&()*+;=~"  # without the comma and the space, which end a URL in a srcset


@dataclass(frozen=True)
class Markup:
    rungs: Sequence[Rung]  # widest first, with a bare name as `output`
    layout: Layout
    alt: str
    base_url: str

    def to_dict(self) -> dict[str, Any]:
        """The attributes of each `<source>` and of the `<img>`, before any escaping for HTML."""
        *modern, (_, fallback) = _offers(self.rungs)
        widest, sizes, width = fallback[0], self.layout.sizes, self.layout.width_px
        plain = next((rung for rung in reversed(fallback) if rung.width >= width), widest)
        return {
            "sources": [{"type": type, "srcset": self._srcset(rungs), "sizes": sizes} for type, rungs in modern],
            "img": {
                "src": url_of(str(plain.output), self.base_url),
                "srcset": self._srcset(fallback),
                "sizes": sizes,
                "width": width,
                "height": max(1, round(width * widest.height / widest.width)),
                "alt": self.alt,
            },
        }

    def to_bytes(self) -> bytes:
        """In ASCII, so that it reads the same in a page of any encoding."""
        parts = self.to_dict()
        tags = [*(_tag("source", source) for source in parts["sources"]), _tag("img", parts["img"])]
        return "\n".join(["<picture>", *tags, "</picture>", ""]).encode("ascii", "xmlcharrefreplace")

    def _srcset(self, rungs: Sequence[Rung]) -> str:
        return ", ".join(f"{url_of(str(rung.output), self.base_url)} {rung.width}w" for rung in reversed(rungs))


def url_of(name: str, base_url: str) -> str:
    folder = quote(os.fsencode(base_url), safe=_URL_SYNTAX)
    return folder + "/" * bool(folder and not folder.endswith("/")) + quote(os.fsencode(name), safe="")


def with_unoffered_marked(rungs: Sequence[Rung]) -> list[Rung]:
    offered = {rung for _, listed in _offers(rungs) for rung in listed}
    reason = "it is no smaller than the fallback, so the markup leaves it out"
    return [
        rung if rung in offered or not rung.target_met else replace(rung, reason=reason, reason_code=NOT_OFFERED)
        for rung in rungs
    ]


def _offers(rungs: Sequence[Rung]) -> list[tuple[str, list[Rung]]]:
    """A browser takes the first type that it knows, so the smallest comes first, and the fallback last.

    Where a file is no smaller than the fallback's, that one is offered in its place.
    """
    by_type: dict[str, list[Rung]] = defaultdict(list)
    for rung in rungs:
        by_type[rung.mime_type].append(rung)
    last = max(reversed(by_type), key=lambda type: _reach(by_type[type][0].format))
    fallback, offers = by_type.pop(last), []
    for type, own in by_type.items():
        pairs = zip(fallback, own, strict=True)
        better = [min(pair, key=lambda rung: (not rung.target_met, rung.bytes_out)) for pair in pairs]
        if better != fallback:
            offers.append((type, better))
    return [*sorted(offers, key=lambda offer: sum(rung.bytes_out for rung in offer[1])), (last, fallback)]


def _reach(format: str) -> tuple[bool, ...]:
    """Greater where more browsers show it."""
    return format in _SHOWN_EVERYWHERE, format == "webp", format == "avif"


def _tag(name: str, attributes: dict[str, Any]) -> str:
    return f"  <{name} " + " ".join(f'{key}="{html.escape(str(value))}"' for key, value in attributes.items()) + ">"
