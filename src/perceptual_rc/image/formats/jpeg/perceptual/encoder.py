"""Our own JPEG encoder, whose tables and trellis follow the vision model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import imagecodecs
import numpy as np

from perceptual_rc.base.version import __version__
from perceptual_rc.image.c_libraries.libjpeg import Component, ProgressiveScan, libjpeg
from perceptual_rc.image.formats.codec import Codec, Step, encoder_errors
from perceptual_rc.image.formats.jpeg.perceptual.kernels import AC_BANDS, UNIT, chosen_kernels
from perceptual_rc.image.formats.jpeg.perceptual.planes import Plane
from perceptual_rc.image.formats.jpeg.perceptual.weights import block_weights
from perceptual_rc.image.formats.jpeg.stock_encoder import StockJpeg
from perceptual_rc.image.formats.jpeg.write import wrapped
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata.orientation import as_stored

_SAMPLINGS = {"4:4:4": (1, 1), "4:2:2": (2, 1), "4:2:0": (2, 2), "4:4:0": (1, 2), "4:1:1": (4, 1)}  # of luma
# Averaging chroma blurs it, and so does a decoder's interpolation. This gives most of that back beforehand.
_SHARPENING = np.outer(*[1 + 0.4 * np.sin(np.arange(8) * np.pi / 16) ** 2] * 2).ravel().astype(np.float32)
_LARGEST_COEFFICIENT = 2047


class Jpeg(StockJpeg):
    def adapted(self, picture: Picture, metric: ImageMetric, stored: bytes | None, options: Mapping[str, Any]) -> Codec:
        return PerceptualJpeg(metric, picture, stored if picture.format == "jpeg" else None, options.get("subsampling"))


class PerceptualJpeg(Jpeg):
    """Unlike other codecs it has state, and serves one search. `coded` is a JPEG of these very pixels, or None."""

    prior = "guided-jpeg"
    grid: Sequence[Step] = (
        *(Step(quality) for quality in range(2, 76)),
        *(Step(halves / 2 if halves % 2 else halves // 2) for halves in range(151, 201)),  # steeper from 75 up
    )

    def __init__(self, metric: ImageMetric, prepared: Picture, coded: bytes | None, subsampling: str | None) -> None:
        self._metric, self._orientation = metric, prepared.passthrough.orientation
        self._pixels = np.ascontiguousarray(as_stored(prepared.pixels, self._orientation))
        self._planes: dict[str, list[Plane]] = {}
        self._source = _components(coded, 1 if prepared.is_grey else 3) if coded else []
        self.source_subsampling = _subsampling_of(self._source)
        if self.source_subsampling and (prepared.is_grey or subsampling in (None, self.source_subsampling)):
            self.grid, self.repacks = (*self.grid, Step(100, {"lossless": True}, lossless=True)), True

    @property
    def encoder(self) -> str:
        return f"perceptual-rc {__version__}, {imagecodecs.jpeg8_version()}"

    @encoder_errors("jpeg")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        if options.get("lossless"):
            components = self._source
        else:
            subsampling = "4:4:4" if picture.is_grey else options["subsampling"]
            if subsampling not in self._planes:
                self._planes = {}  # one set at a time, for the memory
                self._planes[subsampling] = self._new_planes(subsampling)
            components = [plane.quantised(setting, self._metric.threads) for plane in self._planes[subsampling]]
        scans = _scans(len(components)) if options["progressive"] else []
        height, width = self._pixels.shape[:2]
        return wrapped(libjpeg().write(width, height, components, scans, options["optimize"]), picture)

    def _new_planes(self, subsampling: str) -> list[Plane]:
        sampling = _SAMPLINGS[subsampling]
        source_steps: Sequence[np.ndarray | None] = [None] * 3
        if subsampling == self.source_subsampling:
            coefficients = [_dequantised(component) for component in self._source]
            source_steps = [np.array(component.steps) for component in self._source]
        else:
            coefficients = chosen_kernels().transform(np.atleast_3d(self._pixels), sampling[0])
            for chroma in coefficients[1:] if subsampling == "4:2:0" else ():
                np.multiply(chroma, _SHARPENING, out=chroma, casting="unsafe")
        ppd, version = self._metric.ppd, self._metric.conditions.model_version
        return [
            Plane(component, each, sampling, self._block_weights[component], ppd, version, source_steps[component])
            for component, each in enumerate(coefficients)
        ]

    @cached_property
    def _block_weights(self) -> np.ndarray:
        metric = self._metric
        if self._orientation != 1:
            metric = metric.of(replace(metric.picture, pixels=self._pixels))
        return block_weights(metric.analyses[-1], self._pixels, AC_BANDS)


def _components(coded: bytes, count: int) -> list[Component]:
    """None of them, if the file is of a kind whose pixels must be used."""
    try:
        components = [Component(*each) for each in libjpeg().read(coded)]
    except RuntimeError:  # such as lossless JPEG, which has no coefficients
        return []
    if len(components) == 1:
        components[0] = components[0]._replace(sampling=(1, 1))
    is_sound = all(min(c.steps) > 0 and max(c.values.max(), -int(c.values.min())) <= 1023 for c in components)
    return components if len(components) == count and is_sound and _subsampling_of(components) else []


def _subsampling_of(components: Sequence[Component]) -> str | None:
    if not components or any(tuple(chroma.sampling) != (1, 1) for chroma in components[1:]):
        return None
    return next((name for name, sampling in _SAMPLINGS.items() if sampling == tuple(components[0].sampling)), None)


def _dequantised(component: Component) -> np.ndarray:
    steps = np.minimum(component.steps, _LARGEST_COEFFICIENT).astype(np.int16)
    most = _LARGEST_COEFFICIENT // steps
    coefficients: np.ndarray = np.clip(component.values, -most, most)
    coefficients *= UNIT * steps
    return coefficients


def _scans(count: int) -> list[ProgressiveScan]:
    """Within 1% of the best that mozjpeg finds by trying them all."""
    chroma = [ProgressiveScan([component], 1, 63) for component in range(1, count)]
    return [ProgressiveScan(range(count), 0, 0), ProgressiveScan([0], 1, 8), *chroma, ProgressiveScan([0], 9, 63)]
