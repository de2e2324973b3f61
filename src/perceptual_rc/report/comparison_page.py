"""One self-contained HTML page about a comparison, with its worst moments to toggle."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import patch_limit_jnd
from perceptual_rc.base.results import Box, Comparison, Moment
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.picture import Picture
from perceptual_rc.report.document import counted
from perceptual_rc.report.page import limit_text
from perceptual_rc.report.pictures import crop_around, data_url
from perceptual_rc.report.templates import rendered

_CROP_PX = (640, 384)
_OVERVIEW_PX = (600, 600)
_MOST_CURVE_POINTS = 600
_MOST_LISTED_RUNS = 200


class _View(NamedTuple):
    moment: Moment
    crop: Box
    overview: str  # these three are data URLs
    source: str
    copy: str

    @property
    def patch_position(self) -> tuple[float, ...]:
        """In CSS's percentages, which keep the patch in sight when a narrow screen or a zoom cuts the crop."""
        box, crop = self.moment.box, self.crop
        return tuple(100 * (box[axis] - crop[axis]) / (crop[axis + 2] - box[axis + 2] or 1) for axis in (0, 1))


class _Chart(NamedTuple):
    """Shapes are in hundredths of its width and height."""

    start_time: float
    end_time: float
    top_jnd: float
    windows: str  # these are SVG paths
    patches: str
    unmatched: str


def comparison_page(
    comparison: Comparison,
    target: Target,
    names: tuple[str | None, str | None],
    pictures: Callable[[Moment], tuple[Picture, Picture]],
) -> str:
    return rendered(
        "comparison_page.html",
        {"frames": lambda count: counted(count, "frame")},
        seen=comparison,
        names=names,
        limit=limit_text(target),
        patch_limit_jnd=patch_limit_jnd(target),
        chart=_chart(comparison) if comparison.timeline else None,
        views=[_view(moment, *pictures(moment)) for moment in comparison.worst],
        most_listed=_MOST_LISTED_RUNS,
    )


def _view(moment: Moment, source: Picture, copy: Picture) -> _View:
    left, top, width, height = crop = crop_around(moment.box, _CROP_PX, (source.width, source.height))
    overview = Image.fromarray(flatten(source).with_depth(8).pixels)
    overview.thumbnail(_OVERVIEW_PX)

    def cut(picture: Picture) -> str:
        channels = picture.with_depth(8).channels()[top : top + height, left : left + width]
        return data_url(Image.fromarray(channels), "png", icc_profile=picture.icc)

    return _View(moment, crop, data_url(overview, "jpeg", quality=80, icc_profile=source.icc), cut(source), cut(copy))


def _chart(comparison: Comparison) -> _Chart:
    timeline, lost = comparison.timeline, [run for run in comparison.unmatched if run.video == "ref"]
    start = min([timeline[0].start_time, *(run.start_time for run in lost)])
    end = max([timeline[-1].end_time, *(run.end_time for run in lost)])
    top_jnd = 1.1 * max(comparison.worst_patch_jnd, comparison.jnd, comparison.limit_jnd)
    # Each point of a long video stands for several windows, and has the worst of them.
    firsts = np.arange(0, len(timeline), -(-len(timeline) // _MOST_CURVE_POINTS))
    starts, ends, *curves = np.array([(w.start_time, w.end_time, w.jnd, w.worst_patch_jnd) for w in timeline]).T
    starts, ends = starts[firsts], np.maximum.reduceat(ends, firsts)
    moves = np.where(starts > np.append(-np.inf, ends[:-1]) + 1e-4, "M", "L")

    def across(time: float) -> str:
        return f"{100 * (time - start) / (end - start):.2f}"

    def curve(jnds: np.ndarray) -> str:
        points = zip(moves, (starts + ends) / 2, 100 - 100 * np.maximum.reduceat(jnds, firsts) / top_jnd, strict=True)
        return "".join(f"{move}{across(time)} {down:.1f}h0" for move, time, down in points)

    bands = "".join(f"M{across(run.start_time)} 0v100H{across(run.end_time)}V0z" for run in lost)
    return _Chart(start, end, top_jnd, curve(curves[0]), curve(curves[1]), bands)
