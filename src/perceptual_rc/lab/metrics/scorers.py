"""The metrics under test: libvmaf's, our own, and the user's."""

import importlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from perceptual_rc.base.choices import split_list
from perceptual_rc.base.errors import InputError, UsageError
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.video.libvmaf import LEAST_SIDE_PX, METRICS, libvmaf_scores
from perceptual_rc.vision.conditions import Conditions

Metric = Callable[[np.ndarray, np.ndarray], float]  # of a source and its copy, as 8-bit RGB
Metrics = str | Iterable[str | Metric] | Mapping[str, Metric]

OURS = "jnd"
BUILT_IN = (*METRICS, OURS)


class Scorer:
    def __init__(self, metrics: Metrics, conditions: Conditions) -> None:
        self._conditions = conditions
        named = metrics.items() if isinstance(metrics, Mapping) else map(_named, split_list(metrics))  # type: ignore[arg-type]
        self._functions: dict[str, Metric | None] = {}
        for name, function in named:
            if name in self._functions or (function is not None and (name in BUILT_IN or not callable(function))):
                raise UsageError(f"the metric {name} needs a function, and a name of its own")
            self._functions[name] = function
        if not self._functions:
            raise UsageError("the list of metrics is empty")
        self.names = list(self._functions)

    def scores(self, source: np.ndarray, copies: Sequence[np.ndarray], ppds: Sequence[float]) -> dict[str, np.ndarray]:
        """(distance, copy). Only ours knows of the distance."""
        found: dict[str, object] = dict(
            libvmaf_scores(source, copies, [name for name in self.names if name in METRICS])
        )
        for name, function in self._functions.items():
            if function:
                found[name] = [_called(name, function, source, copy) for copy in copies]
            elif name == OURS:
                vision_metrics = (ImageMetric(Picture(source), self._conditions.at(ppd)) for ppd in ppds)
                found[name] = [[each.distance(Picture(copy)).jnd for copy in copies] for each in vision_metrics]
        return {name: np.broadcast_to(np.array(found[name]), (len(ppds), len(copies))) for name in self.names}


def measurable(pixels: np.ndarray) -> np.ndarray:
    if min(pixels.shape[:2]) < LEAST_SIDE_PX:
        raise InputError(f"a source needs {LEAST_SIDE_PX} pixels a side", "too-small")
    return pixels


def _named(metric: str | Metric) -> tuple[str, Metric | None]:
    if not isinstance(metric, str):
        return getattr(metric, "__name__", type(metric).__name__), metric
    if metric.lower() in BUILT_IN:
        return metric.lower(), None
    module, _, name = metric.partition(":")
    if not (module and name):
        raise UsageError(f"a metric is one of {', '.join(BUILT_IN)}, or module:function, not {metric!r}")
    try:
        return name, getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise UsageError(f"the metric {metric} can't be loaded: {error}") from error


def _called(name: str, function: Metric, source: np.ndarray, copy: np.ndarray) -> float:
    try:
        score = float(function(source.copy(), copy.copy()))
    except Exception as error:
        raise InputError(f"the metric {name} failed: {error!r}", "metric-failed") from error
    if not math.isfinite(score):
        raise InputError(f"the metric {name} gave {score}", "metric-failed")
    return score
