"""Codecs from other packages, through an entry point. They load only for PNG, GIF and formats that aren't ours."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from perceptual_rc.base.errors import UsageError
from perceptual_rc.image.formats.codec import Codec

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "perceptual_rc.codecs"


def plugin_names() -> list[str]:
    return sorted(_entry_points())


def plugin_named(name: str) -> Codec | None:
    return _loaded(name) if name in _entry_points() else None


def plugins() -> Iterator[Codec]:
    yield from map(_loaded, plugin_names())


@functools.cache
def _entry_points() -> dict[str, "EntryPoint"]:
    from importlib import metadata  # slow to import and to scan, so the usual formats do without it

    return {entry.name.lower(): entry for entry in metadata.entry_points(group=GROUP)}


@functools.cache
def _loaded(name: str) -> Codec:
    entry = _entry_points()[name]
    try:
        found = entry.load()
        codec = found() if isinstance(found, type) else found
    except Exception as error:
        raise UsageError(f"the codec {name} ({entry.value}) doesn't load: {type(error).__name__}: {error}") from error
    if not isinstance(codec, Codec):
        raise UsageError(f"the codec {name} ({entry.value}) is not a Codec")
    return codec
