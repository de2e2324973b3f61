"""Where and when a video differs visibly from its source."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from PIL import Image

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import patch_limit_jnd
from perceptual_rc.base.results import Comparison
from perceptual_rc.report.figures import new_figure, png_bytes
from perceptual_rc.report.heatmap import draw_backdrop, draw_patches, headline

if TYPE_CHECKING:
    from perceptual_rc.video.worst_moments import WorstFrame


def draw_timeline(score: Comparison, worst: "WorstFrame", target: Target) -> bytes:
    figure = new_figure(11, 10.5)
    figure.suptitle(headline(score))
    over_time, by_patch = figure.subplots(2, 1, height_ratios=[2, 5])
    _draw_curves(over_time, score, patch_limit_jnd(target))
    over_time.axvline(worst.time, color="blue", linewidth=1, label=f"shown below: {worst.time:.2f} s")
    over_time.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, fontsize=9, frameon=False)
    grey = np.asarray(Image.fromarray(worst.source).convert("L"))
    draw_backdrop(by_patch, grey)
    draw_patches(by_patch, worst.patches, grey.shape[::-1], target)
    return png_bytes(figure)


def _draw_curves(axes: Axes, score: Comparison, most_for_a_patch: float) -> None:
    times = [(window.start_time + window.end_time) / 2 for window in score.timeline]
    style = ".-" if len(times) < 60 else "-"
    axes.plot(times, [window.jnd for window in score.timeline], style, color="C0", label="worst window")
    axes.axhline(score.limit_jnd, color="C0", linestyle="--", linewidth=1, label="its limit")
    axes.plot(times, [window.worst_patch_jnd for window in score.timeline], style, color="C1", label="worst patch")
    axes.axhline(most_for_a_patch, color="C1", linestyle="--", linewidth=1, label="its limit")
    axes.set(xlabel="seconds", ylabel="JND in each half second")
    axes.set_xlim(score.timeline[0].start_time, score.timeline[-1].end_time)
    axes.set_ylim(bottom=0)
