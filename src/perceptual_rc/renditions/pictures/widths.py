"""The widths of a picture's ladder: those that were asked for, or those that people can tell apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.progress import Progress
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.options import RunOptions
from perceptual_rc.renditions.pictures.layout import Layout
from perceptual_rc.renditions.pictures.source import SourcePicture

_USUAL_WIDTHS = (320, 480, 640, 800, 1024, 1280, 1600, 1920, 2560, 3200)
_NEAREST_SHARE = 0.85  # of the next width; a file that is nearer would save too little


def asked_widths(asked: Sequence[int], widest: int) -> tuple[list[int], list[str]]:
    """Narrowest first, and warnings. The widest that the picture allows stands in for any that would enlarge it."""
    too_wide = ", ".join(str(width) for width in sorted(asked) if width > widest)
    warnings = [f"a picture is never enlarged, so {widest} px stands in for {too_wide}"] if too_wide else []
    return sorted({min(width, widest) for width in asked}), warnings


def distinct_widths(source: SourcePicture, layout: Layout, target: Target, run: RunOptions) -> list[int]:
    """From the narrowest up, a width is taken if the last one, enlarged in its place, would break the limit.

    The width that fills the layout on the named screen is always there, if need be in the last one's place.
    """

    def differ(narrow: int, wide: int) -> bool:
        run.progress(Progress(message=f"comparing {narrow} px with {wide} px"))
        picture = source.at(wide).with_depth(8)
        conditions = replace(target._conditions, viewing=layout.viewing_of(wide, is_widest=False))
        distance = ImageMetric(picture, conditions, run.jobs).distance(_enlarged(source.at(narrow), picture))
        return limit_ratio(target, distance.jnd, distance.worst_patch_jnd) > 1

    filling, widest = (min(source.widest, width) for width in (layout.filling_width, layout.dense_width))
    first, *wider = sorted(
        {*_up_to(filling), *(width for width in _up_to(widest) if _NEAREST_SHARE * width >= filling)}
    )
    widths = [first]
    for width in wider:
        if differ(widths[-1], width):
            widths.append(width)
        elif width == filling:
            widths[-1] = width
    return widths


def _up_to(widest: int) -> list[int]:
    return [*(width for width in _USUAL_WIDTHS if width <= _NEAREST_SHARE * widest), widest]


def _enlarged(picture: Picture, like: Picture) -> Picture:
    """As a browser does it, which is softer than our own resampling."""
    image = Image.fromarray(picture.with_depth(8).channels())
    enlarged = image.resize((like.width, like.height), Image.Resampling.BILINEAR)
    return Picture.from_channels(np.array(enlarged), icc=picture.icc)
