"""Proxy encodes: cheap stand-ins for that of a large picture, which show about where its search should start.

They serve version 1 of the model, and codecs that `mosaic.py` can't.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from perceptual_rc.image.formats import Codec
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.vision.analysis import Distance
from perceptual_rc.vision.pooling import PATCH_PX

_LARGE_PIXELS = 1_000_000
_DRAFT_STEEPNESS = 1.4
_MOSAIC_SHARE, _MOSAIC_COLUMNS, _MOSAIC_ROWS = 0.1, 4, (4, 12)


@dataclass(frozen=True)
class Proxy:
    metric: ImageMetric
    picture: Picture
    options: Mapping[str, Any]  # over the real ones
    steepness: float = 1  # of JND against the setting, over what was fitted on small pictures


def is_large(picture: Picture) -> bool:
    return picture.width * picture.height >= _LARGE_PIXELS


def proxy_for(codec: Codec, metric: ImageMetric, prepared: Picture, preanalysed: Distance) -> Proxy | None:
    if not is_large(prepared):
        return None
    if codec.proxy_options:  # an encoder that spends bits by the whole picture's statistics is misled by a mosaic
        return Proxy(metric, prepared, codec.proxy_options, _DRAFT_STEEPNESS)
    if not codec.proxy_by_mosaic:
        return None
    places = _hardest(preanalysed.patches[: prepared.height // PATCH_PX, : prepared.width // PATCH_PX])
    return Proxy(metric.of(_mosaic(metric.picture, places)), _mosaic(prepared, places), {}) if places else None


def _hardest(patches: np.ndarray) -> list[tuple[int, int]]:
    """As rows and columns. None, if the picture is too thin to hold enough whole ones."""
    count = _MOSAIC_COLUMNS * int(np.clip(math.floor(_MOSAIC_SHARE * patches.size / _MOSAIC_COLUMNS), *_MOSAIC_ROWS))
    if patches.size < count:
        return []
    return [divmod(int(index), patches.shape[1]) for index in np.sort(np.argsort(patches, axis=None)[-count:])]


def _mosaic(picture: Picture, places: list[tuple[int, int]]) -> Picture:
    def tiled(samples: np.ndarray) -> np.ndarray:
        tiles = [samples[y * PATCH_PX : (y + 1) * PATCH_PX, x * PATCH_PX : (x + 1) * PATCH_PX] for y, x in places]
        return np.vstack([np.hstack(tiles[at : at + _MOSAIC_COLUMNS]) for at in range(0, len(tiles), _MOSAIC_COLUMNS)])

    alpha = None if picture.alpha is None else tiled(picture.alpha)
    passthrough = replace(picture.passthrough, gain_map=None, depth_maps=None)  # which cover the whole picture
    return replace(picture, pixels=tiled(picture.pixels), alpha=alpha, passthrough=passthrough)
