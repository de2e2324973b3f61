"""Encode a few patches of a large picture side by side, to learn about where its search will end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import patch_limit_jnd
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.patch_forecast import Limits, PatchForecast
from perceptual_rc.image.picture import Picture, rescale
from perceptual_rc.image.preanalysis import PreAnalysis
from perceptual_rc.vision.pooling import PATCH_PX, patch_areas, patch_box

Box = tuple[int, int, int, int]  # the left, top, width and height of a patch

_SHARE_A_ROUND, _PATCHES_A_ROUND = 1 / 28, (3, 12)
_SPREAD_PATCHES = 16
_SEAM_PX = 8  # an encoder filters and predicts across a seam, which may harm this many rows
_HARMED_POWER = 1.3  # of their error, over that of the rows beside them
# The priors were fitted on small pictures. A large one has a harder worst place, whose JND falls more steeply.
_LOG_SHIFT, _STEEPNESS = 0.3, 1.15
_FAINTEST_JND, _UNLIKE_LOG_JND = 0.01, 4.0


class Fidelity(NamedTuple):
    """How well an encoder's mosaics stand for the whole picture."""

    rounds: int  # that are worth their time
    mosaic_sd: float  # of the error in log JND that the patches of one mosaic share
    aim: float  # of the first full encode, which is under the limit by about the forecast's error


# libwebp sets its quantisers by the statistics of whatever picture it is given, and so may an unknown encoder.
_FIDELITIES, _LOOSE = {"avif": Fidelity(4, 0.015, 0.985), "jxl": Fidelity(4, 0.015, 0.95)}, Fidelity(3, 0.07, 0.935)


def fidelity_of(codec: Codec) -> Fidelity:
    return _FIDELITIES.get(codec.prior or "", _LOOSE)


def corrected_by_mosaics(
    expected: Sequence[float],
    typical: np.ndarray,
    round_trip: Callable[[Picture, int], Picture],
    fidelity: Fidelity,
    prepared: Picture,
    metric: ImageMetric,
    preanalysis: PreAnalysis,
    target: Target,
) -> list[float]:
    """A better guess at the log of each step's ratio to the limit. `round_trip` encodes at a step, and decodes.

    `expected` says only where to start. The shape comes from the `typical` picture's log JND, which is the safer guess.
    """
    start = int(np.abs(expected).argmin())
    log_ratios = _STEEPNESS * (typical - typical[start] + expected[start]) + _LOG_SHIFT
    areas = patch_areas(prepared.width, prepared.height)
    forecast = PatchForecast(
        log_ratios + math.log(target.limit_jnd),
        preanalysis.distance.patches,
        _looks(metric, preanalysis.energy / areas[..., None]),
        areas,
        Limits(target.limit_jnd, patch_limit_jnd(target)),
        fidelity.mosaic_sd,
    )
    count = int(np.clip(round(_SHARE_A_ROUND * areas.size), *_PATCHES_A_ROUND))
    for _ in range(fidelity.rounds):
        step = int(np.abs(forecast.curve()).argmin())
        patches = forecast.most_telling(step, count)
        places = [divmod(int(each), areas.shape[1]) for each in patches]
        boxes = [patch_box(row, column, prepared.width, prepared.height) for row, column in places]
        mosaic = _mosaic(prepared, boxes)
        copy = _with_errors(prepared, boxes, _errors(mosaic, round_trip(mosaic, step)))
        forecast.learn(step, patches, metric.distance(copy).patches.take(patches))
    return [float(each) for each in forecast.curve()]


def spread_mosaic(picture: Picture) -> Picture:
    """Of patches from all over the picture: evenly down it, and by the golden ratio across."""
    rows, columns = patch_areas(picture.width, picture.height).shape
    places = [(each * rows // _SPREAD_PATCHES, int(each * 0.618 % 1 * columns)) for each in range(_SPREAD_PATCHES)]
    return _mosaic(picture, [patch_box(*place, picture.width, picture.height) for place in places])


def _looks(metric: ImageMetric, energy: np.ndarray) -> np.ndarray:
    """What the pre-analysis did to each band and channel of each patch."""
    jnds = metric.analyses[0].model.jnd_scale * np.sqrt(energy.reshape(-1, energy.shape[-1]))
    return np.asarray(np.log(jnds + _FAINTEST_JND) / (_UNLIKE_LOG_JND * math.sqrt(jnds.shape[1])))


def _mosaic(picture: Picture, boxes: Sequence[Box]) -> Picture:
    """One column. A patch at the picture's edge is filled out as an encoder would do it."""

    def tiled(samples: np.ndarray) -> np.ndarray:
        spans = [(np.arange(PATCH_PX).clip(0, height - 1) + top, left, width) for left, top, width, height in boxes]
        return np.vstack(
            [samples[rows, left : left + width].take(range(PATCH_PX), 1, mode="clip") for rows, left, width in spans]
        )

    alpha = None if picture.alpha is None else tiled(picture.alpha)
    return Picture(tiled(picture.pixels), alpha, picture.icc)


def _errors(mosaic: Picture, copy: Picture) -> np.ndarray:
    """(patch, row, column, component). Rows that a seam has harmed give way to a mirror image of the next ones."""
    pixels = rescale(copy.pixels, 8 * copy.pixels.itemsize, 8 * mosaic.pixels.itemsize)
    source = np.atleast_3d(mosaic.pixels)
    errors = np.atleast_3d(pixels)[..., : source.shape[2]].astype(np.int32) - source
    if mosaic.alpha is not None:
        errors[mosaic.alpha == 0] = 0
    errors = errors.reshape(-1, PATCH_PX, PATCH_PX, source.shape[2])
    for rows in (errors, errors[:, ::-1]):
        seam, inner = rows[:, :_SEAM_PX], rows[:, 2 * _SEAM_PX - 1 : _SEAM_PX - 1 : -1]
        seam_power, inner_power = (np.square(each, dtype=float).sum(axis=(1, 2, 3)) for each in (seam, inner))
        is_harmed = seam_power > _HARMED_POWER * inner_power
        seam[is_harmed] = inner[is_harmed]
    return np.asarray(errors)


def _with_errors(picture: Picture, boxes: Sequence[Box], errors: np.ndarray) -> Picture:
    """Each patch is back in its place, where it is masked as it will be in the end."""
    pixels = picture.pixels.copy()
    for (left, top, width, height), error in zip(boxes, errors, strict=True):
        patch = np.atleast_3d(pixels)[top : top + height, left : left + width]
        patch[:] = (patch + error[:height, :width]).clip(0, picture.peak)
    return replace(picture, pixels=pixels)
