"""Encode a gain map at the cheapest setting that leaves most of the limit to the picture."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.progress import Listener, Progress
from perceptual_rc.image.formats import Codec, Step, resolve_options
from perceptual_rc.image.gain_map import Coded, GainMap
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata.orientation import as_stored, upright
from perceptual_rc.search import Reading, search

_SHARE_OF_LIMIT = 0.3  # from 0.15 to 0.35, the whole file is about as small
_NEAR_ENOUGH = 0.75
_UNMEASURED_SETTING = 90
_LEAST_SETTING = 40  # below it, wide areas change their brightness, which the model hardly counts
_FIRST_GUESS, _LOG_RATIO_OVER_GRID = 0.4, 2.5  # the share of the way up the grid that passes, and the slope


def carries_gain_map(codec: Codec, source: Picture, prepared: Picture) -> bool:
    """A map that can't be interpreted is still carried where `prepare` kept it."""
    gain_map = source.passthrough.gain_map
    return bool(
        gain_map and codec.gain_map_options is not None and ("gain-map" in prepared.extras or gain_map.is_usable)
    )


class GainMapSearch:
    """`given` are options for the codec. Each probe is measured over the source's own SDR picture."""

    def __init__(
        self, metric: ImageMetric, codec: Codec, prepared: Picture, given: Mapping[str, Any], progress: Listener
    ) -> None:
        source = metric.picture.passthrough.gain_map
        assert source
        self._is_kept = "gain-map" in prepared.extras
        self._map = source if self._is_kept or codec.holds_apple_gain_map else source.as_iso()
        self._metric, self._codec, self._prepared, self._progress = metric, codec, prepared, progress
        self._options = resolve_options(codec, {**given, **(codec.gain_map_options or {})})
        self._orientation = prepared.passthrough.orientation

    def attached(self, target: Target, is_hurried: bool, is_lossless: bool) -> Picture:
        """The prepared picture with its map. The source's coded map stands where it can, unless it is larger."""
        codec, own = self._codec, self._map.coded
        if own and self._is_kept:
            return self._prepared
        own = own if own and (own.format, own.orientation) == (codec.format, self._orientation) else None
        if own and (is_hurried or is_lossless):
            chosen = self._map
        elif is_lossless:
            chosen = self._encoded(codec.grid[-1])
        elif is_hurried or not self._map.is_usable:
            chosen = self._encoded(min(codec.grid, key=lambda step: abs(step.setting - _UNMEASURED_SETTING)))
        else:
            chosen = self._cheapest(target, len(own.data) if own else np.inf)
        return codec.with_gain_map(self._prepared, chosen)

    def _cheapest(self, target: Target, size_budget: float) -> GainMap:
        steps = [step for step in self._codec.grid if step.setting >= _LEAST_SETTING]
        made: dict[int, tuple[GainMap, int]] = {}

        def probe(index: int) -> Reading:
            copy = self._encoded(steps[index])
            assert copy.coded
            made[index] = copy, len(copy.coded.data)
            distance = self._metric.gain_map_distance(copy)
            return Reading(
                limit_ratio(target, distance.jnd, distance.worst_patch_jnd) / _SHARE_OF_LIMIT, made[index][1]
            )

        expected = (_LOG_RATIO_OVER_GRID * (_FIRST_GUESS - np.linspace(0, 1, len(steps)))).tolist()
        found = search(expected, probe, size_budget=size_budget, aim=0.9, near_enough=_NEAR_ENOUGH)
        copy, size_bytes = made[found.step]
        is_better = found.stop_reason == "found" and size_bytes < size_budget
        return copy if is_better or size_budget == np.inf else self._map

    def _encoded(self, step: Step) -> GainMap:
        codec = self._codec
        self._progress(Progress(message=f"trying the gain map at {codec.setting_name} {step.setting:g}"))
        stored = codec.prepare(Picture(as_stored(self._map.samples, self._orientation)))
        data = bytes(codec.encode(stored, step.setting, {**self._options, **step.options}))
        decoded = codec.decode(data).pixels
        samples = decoded[..., 0] if decoded.ndim > stored.pixels.ndim else decoded
        copy = self._map.with_samples(upright(samples, self._orientation))
        return replace(copy, coded=Coded(codec.format, self._orientation, data))
