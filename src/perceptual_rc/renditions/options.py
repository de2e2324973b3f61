"""The keywords of `ladder`, checked once and sorted by the medium that they are for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from perceptual_rc.base.choices import as_choices, split_list
from perceptual_rc.base.config_files import Config, read_config
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.numbers import as_positive, as_whole
from perceptual_rc.options import CONFIG_KEYWORDS, DECLARATIONS, LADDER_KEYWORDS, RUN_KEYWORDS, EncodeOptions, Medium
from perceptual_rc.renditions.pictures import options as pictures
from perceptual_rc.renditions.pictures.layout import as_sizes
from perceptual_rc.renditions.video import options as video

ENCODE_OPTIONS = tuple(name for name in DECLARATIONS if name in video.ENCODE_OPTIONS + pictures.ENCODE_OPTIONS)
_KEYWORDS_OF: Mapping[Medium, set[str]] = {
    "video": {*video.ENCODE_OPTIONS, "manifest", "rungs", "heights", "lowest_level", "scheduler", "executor"},
    "still": {*pictures.ENCODE_OPTIONS, "widths", "sizes", "alt", "base_url", "dpr"},
}


@dataclass(frozen=True)
class LadderOptions:
    video: video.VideoLadderOptions
    pictures: pictures.PictureLadderOptions
    named: frozenset[str]  # by the caller, and not by a config
    _encoding: EncodeOptions

    @classmethod
    def of(cls, own: Mapping[str, Any], encoding: Mapping[str, Any]) -> Self:
        """`own` has the keywords that no encode takes. One that is None counts as not given."""
        options = EncodeOptions.of(encoding).without_source_file()
        if idle := options.named.difference(ENCODE_OPTIONS):
            raise UsageError(f"{min(idle)} has no effect on a ladder")
        if options.on_miss == "keep":
            raise UsageError("on_miss must be fail or best, since a source can't stand in for a rung")
        if options.keeps_names and "format" in options.named:
            raise UsageError("a ladder's files have new names, so its format can't be same")
        given = {name: value for name, value in {**own, "dpr": encoding.get("dpr")}.items() if value is not None}
        shape = _defaults_of(encoding.get("config")) | given
        options = replace(options, format=None) if options.keeps_names else options
        return cls(_video_shape(shape), _picture_shape(shape), options.named.union(given), options)

    def encoding(self, medium: Medium) -> EncodeOptions:
        """Whatever has no effect on this medium's ladder is at its default."""
        idle = DECLARATIONS.keys() - _KEYWORDS_OF[medium]
        defaults: dict[str, Any] = {each.name: each.default for each in fields(EncodeOptions) if each.name in idle}
        return replace(self._encoding, named=self._encoding.named - idle, **defaults)

    def require_effect(self, medium: Medium) -> None:
        if idle := self.named - _KEYWORDS_OF[medium]:
            raise UsageError(f"{min(idle)} has no effect on the ladder of a {medium}")


def _defaults_of(config: object) -> dict[str, Any]:
    if config is None:
        return {}
    _, values = config if isinstance(config, Config) else read_config(config, CONFIG_KEYWORDS | RUN_KEYWORDS)
    return {name: values[name] for name in LADDER_KEYWORDS & values.keys()}


def _video_shape(given: Mapping[str, Any]) -> video.VideoLadderOptions:
    checked: dict[str, Any] = {}
    if "manifest" in given:
        names = as_choices("manifest", _as_list("manifest", given["manifest"]), video.MANIFESTS)
        checked["manifests"] = tuple(name for name in video.MANIFESTS if name in names)
    if "rungs" in given:
        checked["most_rungs"] = as_whole("rungs", given["rungs"])
    if "heights" in given:
        checked["heights"] = _as_pixels("heights", given["heights"], suffix="p")
    if "lowest_level" in given:
        checked["lowest_level"] = as_positive("lowest_level", given["lowest_level"])
    return video.VideoLadderOptions(**checked)


def _picture_shape(given: Mapping[str, Any]) -> pictures.PictureLadderOptions:
    for name in ("sizes", "alt", "base_url"):
        if not isinstance(given.get(name, ""), str):
            raise UsageError(f"{name} must be text, not {given[name]!r}")
    return pictures.PictureLadderOptions(
        widths=_as_pixels("widths", given["widths"], suffix="w") if "widths" in given else None,
        sizes=as_sizes(given["sizes"]) if "sizes" in given else None,
        alt=given.get("alt"),
        base_url=given.get("base_url", ""),
    )


def _as_list(name: str, value: Any) -> list[Any]:
    items = split_list(value) if isinstance(value, Iterable) else [value]
    if not items:
        raise UsageError(f"the list of {name} is empty")
    return items


def _as_pixels(name: str, value: object, suffix: str) -> tuple[int, ...]:
    """Largest first. `suffix` may follow each, as in 1080p."""

    def as_number(item: object) -> int:
        match = re.fullmatch(rf"([0-9]{{1,9}})({suffix}|px)?", str(item).strip().lower())
        return as_whole(f"each of {name}", int(match[1]) if match else item)

    return tuple(sorted(set(map(as_number, _as_list(name, value))), reverse=True))
