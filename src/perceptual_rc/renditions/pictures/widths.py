"""The widths of a picture's ladder: those that were asked for, or those that people can tell apart."""

from collections.abc import Sequence
from dataclasses import replace

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.progress import Progress
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.resize import resize
from perceptual_rc.options import RunOptions
from perceptual_rc.renditions.pictures.layout import Layout
from perceptual_rc.renditions.pictures.source import SourcePicture

_USUAL_WIDTHS = (320, 480, 640, 800, 1024, 1280, 1600, 1920, 2560, 3200)
_NEAREST_SHARE = 0.85  # of the widest; a file that is nearer would save too little


def asked_widths(asked: Sequence[int], widest: int) -> tuple[list[int], list[str]]:
    """Narrowest first, and warnings. The widest that the picture allows stands in for any that would enlarge it."""
    too_wide = ", ".join(str(width) for width in sorted(asked) if width > widest)
    warnings = [f"a picture is never enlarged, so {widest} px stands in for {too_wide}"] if too_wide else []
    return sorted({min(width, widest) for width in asked}), warnings


def distinct_widths(source: SourcePicture, layout: Layout, target: Target, run: RunOptions) -> list[int]:
    """From the narrowest up, a width is taken if the last one, enlarged in its place, would break the limit."""
    widest = min(source.widest, layout.widest_useful_file)
    taken, *wider = (*(width for width in _USUAL_WIDTHS if width <= _NEAREST_SHARE * widest), widest)
    widths = [taken]
    for width in wider:
        run.progress(Progress(message=f"comparing {widths[-1]} px with {width} px"))
        picture, conditions = source.at(width), replace(target._conditions, viewing=layout.viewing_of(width, False))
        enlarged = resize(source.at(widths[-1]), picture.width, picture.height)
        distance = ImageMetric(picture, conditions, run.jobs).distance(enlarged)
        if limit_ratio(target, distance.jnd, distance.worst_patch_jnd) > 1:
            widths.append(width)
    return widths
