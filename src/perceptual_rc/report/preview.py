"""A close look at one result: a heat map, and its worst patch beside the source's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from perceptual_rc.api.compare import Reference, video_copy, video_metric
from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import patch_limit_jnd
from perceptual_rc.base.progress import ignore
from perceptual_rc.base.results import Result
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import read_picture
from perceptual_rc.image.resize import resize
from perceptual_rc.report.heatmap import heat
from perceptual_rc.report.pictures import crop_around, data_url
from perceptual_rc.vision.pooling import PATCH_PX, patch_box, worst_patch

_MAP_PX = (480, 384)
_CROP_PX = 3 * PATCH_PX


@dataclass(frozen=True)
class Preview:
    """Pictures as data URLs."""

    heatmap: str
    source: str
    result: str
    time: float | None


def preview(result: Result, file: Path, target: Target) -> Preview:
    source, time = result.source or "", None
    if result.shots:
        metric = video_metric(source, target, ignore)
        moment = metric.compare(video_copy(file, ignore), scale=True)[1].worst_frame()
        before, after, patches, time = Picture(moment.source), Picture(moment.copy), moment.patches, moment.time
    else:
        after = flatten(read_picture(file))
        before = flatten(resize(read_picture(source), after.width, after.height))
        patches = Reference(before, target=target).compare(after).patches
    size = before.width, before.height
    left, top, width, height = crop_around(patch_box(*worst_patch(patches), *size), (_CROP_PX, _CROP_PX), size)
    box = left, top, left + width, top + height
    images = [Image.fromarray(picture.with_depth(8).pixels) for picture in (before, after)]
    crops = (
        data_url(image.crop(box), "png", icc_profile=p.icc) for image, p in zip(images, (before, after), strict=True)
    )
    heatmap = _heatmap(images[0], patches / patch_limit_jnd(target), box)
    return Preview(data_url(heatmap, "jpeg", quality=88), next(crops), next(crops), time)


def _heatmap(source: Image.Image, loads: np.ndarray, box: tuple[int, int, int, int]) -> Image.Image:
    backdrop = source.convert("L")
    backdrop.thumbnail(_MAP_PX)
    covered = 0, 0, source.width / PATCH_PX, source.height / PATCH_PX
    colours = Image.fromarray(heat()(loads, bytes=True)).resize(backdrop.size, Image.Resampling.NEAREST, covered)
    drawn = Image.alpha_composite(backdrop.point(lambda code: 98 + 0.58 * code).convert("RGBA"), colours).convert("RGB")
    zoom = backdrop.width / source.width
    ImageDraw.Draw(drawn).rectangle([side * zoom for side in box], outline="blue", width=2)
    return drawn
