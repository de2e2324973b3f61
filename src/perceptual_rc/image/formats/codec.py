"""What the search needs from an encoder. Subclass `Codec` to bring your own."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from perceptual_rc.base.choices import as_choice
from perceptual_rc.base.errors import Error, OutputError, SkippedError, UsageError
from perceptual_rc.image.gain_map import GainMap
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata import exif, xmp

if TYPE_CHECKING:
    from perceptual_rc.image.metric import ImageMetric

SUBSAMPLINGS = ("4:2:0", "4:4:4")
EFFORTS = ("fastest", "fast", "medium", "slow")  # the first is only for a deadline that no other fits

_BOOLEANS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Step:
    """One setting that the search may try. Its `options` override the codec's and the user's."""

    setting: float
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    lossless: bool = False


# Counts of colours about 12% apart, which is 1-3% in bytes.
PALETTE_STEPS = tuple(map(Step, sorted({round(2 ** (sixths / 6)) for sixths in range(6, 49)})))


class Codec(ABC):
    """An encoder and the settings to try. One instance serves many threads, so it keeps no state."""

    format: str
    mime_type: str
    extensions: Sequence[str]  # with the dot, the preferred one first
    grid: Sequence[Step]  # cheapest first; a lossless mode is the last step
    setting_name: str = "quality"
    options: Mapping[str, Any] = MappingProxyType({})  # what a user may override, with the defaults
    choices: Mapping[str, Sequence[Any]] = MappingProxyType({})  # the values that an option may take, where limited
    holds_alpha: bool = False
    holds_metadata: Sequence[str] = ()  # of "exif", "xmp" and "iptc"
    max_bits: int = 8
    max_side_px: int | None = None
    holds_resolution: bool = False  # in a place of its own; otherwise it goes into EXIF
    gain_map_options: Mapping[str, Any] | None = None  # for encoding a gain map, if `encode` can write one
    holds_apple_gain_map: bool = False  # as it is; otherwise it is converted to ISO 21496-1

    # The rest is optional, and makes the search quicker or its files smaller.
    # For "fastest", "fast", "medium" and "slow": options, and an encode's time in quick JPEG round trips.
    efforts: Mapping[str, tuple[Mapping[str, Any], float]] = MappingProxyType({})
    tuned_only_options: Mapping[str, Any] = MappingProxyType({})  # like `options`, but passed only where they are set
    prior: str | None = None  # the built-in format whose fitted curves predict the first setting
    proxy_by_mosaic: bool = False  # do a few patches, encoded on their own, show where a large picture's search ends?
    proxy_options: Mapping[str, Any] | None = None  # of a quick encode that shows it otherwise, and under version 1
    dithers: bool = False  # may a picture be dithered, where its gradients show bands at every setting?
    is_indexed: bool = False  # each lossy step is a count of colours for `palette.Quantiser`, then packed without loss
    packs_palettes: bool = False  # the lossless step shrinks with the count of colours, so graphics try a palette too
    repacks: bool = False  # the lossless step only repacks the source, so it is tried first, and wins a near tie
    restores_file: bool = False  # its one step holds the source's whole file, and `prepare` has proved that
    source_subsampling: str | None = None  # finer chroma than this has nothing to add
    memory_bytes_a_pixel: int = 200  # at the peak, with alpha and 16 bits

    @property
    def encoder(self) -> str:
        """The library's name and version."""
        return type(self).__name__

    def prepare(self, picture: Picture) -> Picture:
        """What this format can hold of the picture. Called once, before any `encode`."""
        if self.max_side_px and max(picture.width, picture.height) > self.max_side_px:
            size = f"{picture.width}×{picture.height}"
            raise SkippedError(f"{self.format} holds {self.max_side_px} pixels a side, and this is {size}", "too-large")
        if picture.alpha is not None and not self.holds_alpha:
            raise SkippedError(f"{self.format} can't hold its transparency", "alpha")
        dropped: dict[str, Any] = {kind: None for kind in ("exif", "xmp", "iptc") if kind not in self.holds_metadata}
        prepared = replace(self._carried(picture), **dropped).with_depth(self.max_bits)
        if prepared.dpi is None or self.holds_resolution:
            return prepared
        tags = exif.with_resolution(prepared.exif, prepared.dpi) if "exif" in self.holds_metadata else None
        return replace(prepared, exif=tags) if tags else replace(prepared, dpi=None)

    def prepare_reversible(self, picture: Picture) -> Picture:
        """In place of `prepare` under `reversible`, for a codec that changes samples only for its lossy steps."""
        return self.prepare(picture)

    def _carried(self, picture: Picture) -> Picture:
        """The upright picture alone, with metadata that is true of it."""
        tags, packet = picture.exif, picture.xmp
        if tags and picture.passthrough.orientation != 1:
            tags = exif.with_turned_thumbnail(tags, picture.passthrough.orientation)
        if packet and picture.extras:
            packet = xmp.without_structure(packet)
        tags = tags and exif.with_size(tags, picture.width, picture.height)
        return replace(picture, exif=tags, xmp=packet, extras=frozenset(), passthrough=Passthrough())

    def with_gain_map(self, prepared: Picture, gain_map: GainMap) -> Picture:
        """The prepared picture with a map for `encode` to write. `gain_map.coded` is a file in this format."""
        passthrough = replace(prepared.passthrough, gain_map=gain_map)
        return replace(prepared, extras=prepared.extras | {"gain-map"}, passthrough=passthrough)

    def tuned_options(self, chroma_loss: float) -> Mapping[str, Any]:
        """Defaults that depart from the stock encoder. `chroma_loss` is the share of the limit that 4:2:0 takes."""
        return {}

    def adapted(
        self, picture: Picture, metric: "ImageMetric", stored: bytes | None, options: Mapping[str, Any]
    ) -> "Codec":
        """A codec for this prepared picture alone, which may keep state. It is not asked for under `uniform`.

        `metric.distance(copy).jnd` measures a copy. `stored` is the source's file, if it has these very pixels.
        """
        return self

    @abstractmethod
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        """A finished file, with the prepared picture's alpha, profile and metadata."""

    def decode(self, data: bytes) -> Picture:
        """What a viewer gets from the file. Called on every probe."""
        from perceptual_rc.image.read import read_picture  # which lists the formats that subclass this

        return read_picture(data)


def efforts(*steps: tuple[Mapping[str, Any], float]) -> Mapping[str, tuple[Mapping[str, Any], float]]:
    """One step stands for all four."""
    return dict(zip(EFFORTS, itertools.cycle(steps)))


def resolve_options(codec: Codec, given: Mapping[str, Any]) -> dict[str, Any]:
    """The codec's defaults with the user's options over them. Strings are converted to the default's type."""
    resolved, known = dict(codec.options), {**codec.options, **codec.tuned_only_options}
    for key, value in given.items():
        if key not in known:
            raise UsageError(f"{codec.format} has no option {key!r}; it has {', '.join(known) or 'none'}")
        kind, choices = type(known[key]), codec.choices.get(key)
        try:
            resolved[key] = _converted(value, kind)
            if choices is not None and isinstance(resolved[key], str):
                resolved[key] = as_choice(key, resolved[key], choices)
            if choices is not None and resolved[key] not in choices:
                raise ValueError
        except (KeyError, ValueError):
            raise UsageError(f"{codec.format} option {key} must be {_wanted(kind, choices)}, not {value!r}") from None
    return resolved


@contextmanager
def encoder_errors(format: str) -> Iterator[None]:
    """Turn an encoder's own failure into `OutputError`. Works as a decorator too."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        raise OutputError(
            f"the {format} encoder failed: {str(error) or type(error).__name__}", "encoder-failed"
        ) from error


def _converted(value: Any, kind: type) -> Any:
    if kind is bool:
        return _BOOLEANS[str(value).lower()]
    return kind(str(value)) if kind in (int, float, str) else value


def _wanted(kind: type, choices: Sequence[Any] | None) -> str:
    if isinstance(choices, range):
        return f"a whole number from {choices[0]} to {choices[-1]}"
    if choices is not None:
        return "one of " + ", ".join(map(str, choices))
    return {bool: "true or false", int: "a whole number"}.get(kind, "a number")
