"""Where a copy differs visibly from its source: by patch, and by pixel."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter
from PIL import Image

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import patch_limit_jnd
from perceptual_rc.base.results import Comparison
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.picture import Picture
from perceptual_rc.report.figures import DOTS_PER_INCH, new_figure, png_bytes
from perceptual_rc.vision.pooling import PATCH_PX

_PANEL_INCHES = 7.5
_MOST_NUMBERED_PATCHES = 18  # along a side


def draw_heatmap(source: Picture, score: Comparison, detection: np.ndarray, target: Target) -> bytes:
    size = score.width, score.height
    width, height = (max(2.5, _PANEL_INCHES * side / max(size)) for side in size)
    figure = new_figure(max(9, 2 * width + 0.6), height + 1.7)
    figure.suptitle(headline(score))
    by_patch, by_pixel = figure.subplots(1, 2)
    grey = np.asarray(Image.fromarray(flatten(source).with_depth(8).pixels).convert("L"))
    for axes in (by_patch, by_pixel):
        draw_backdrop(axes, grey)
    draw_patches(by_patch, score.patches, size, target)
    _show(by_pixel, detection, heat(), Normalize(0, 1))
    by_pixel.set_title("Each pixel")
    bar = figure.colorbar(ScalarMappable(Normalize(0, 1), heat()), ax=by_pixel, location="bottom", aspect=35)
    bar.set_label("Who would notice a patch damaged like this")
    bar.ax.xaxis.set_major_formatter(PercentFormatter(1))
    return png_bytes(figure)


def headline(score: Comparison) -> str:
    return (
        f"{score.jnd:.2f} JND: about {score.noticed_by:.0%} of viewers notice ({score.task}, {score.ppd:.0f} px/deg), "
        f"{'within' if score.target_met else 'over'} the limit of {score.limit_jnd:.2f} JND"
    )


def draw_backdrop(axes: Axes, grey: np.ndarray) -> None:
    _show(axes, grey, colormaps["gray"], Normalize(-170, 270))  # pale, so that colour stands out
    axes.tick_params(labelsize=8)


def draw_patches(axes: Axes, patches: np.ndarray, size: Sequence[int], target: Target) -> None:
    scale = Normalize(0, patch_limit_jnd(target))
    bar = axes.figure.colorbar(ScalarMappable(scale, heat()), ax=axes, location="bottom", extend="max", aspect=35)
    bar.set_label("JND (line: the limit; right end: the most for one patch)")
    bar.ax.axvline(target.limit_jnd, color="black")
    rows, columns = patches.shape
    xs, ys = np.minimum(np.arange(columns + 1) * PATCH_PX, size[0]), np.minimum(np.arange(rows + 1) * PATCH_PX, size[1])
    axes.pcolormesh(xs, ys, patches, cmap=heat(), norm=scale)
    if max(rows, columns) <= _MOST_NUMBERED_PATCHES:
        for (row, column), jnd in np.ndenumerate(patches):
            if min(xs[column + 1] - xs[column], ys[row + 1] - ys[row]) >= PATCH_PX / 2:
                centre = xs[column : column + 2].mean(), ys[row : row + 2].mean()
                axes.text(*centre, f"{jnd:.1f}", ha="center", va="center", fontsize=8)
    if not patches.any():
        axes.set_title("Each 128×128 patch: no difference")
        return
    row, column = np.unravel_index(patches.argmax(), patches.shape)
    sides = xs[column + 1] - xs[column], ys[row + 1] - ys[row]
    axes.add_patch(Rectangle((xs[column], ys[row]), *sides, fill=False, color="blue", linewidth=2, clip_on=False))
    axes.set_title(f"Each 128×128 patch (blue: the worst, {patches.max():.2f} JND)")


def _show(axes: Axes, values: np.ndarray, colours: Colormap, scale: Normalize) -> None:
    height, width = values.shape
    shrink = max(1, round(max(width, height) / (_PANEL_INCHES * DOTS_PER_INCH)))
    axes.imshow(np.asarray(Image.fromarray(values).reduce(shrink)), colours, scale, extent=(0, width, height, 0))


def heat() -> Colormap:
    """From clear to red, so that the picture shows wherever nothing is wrong."""
    level = np.linspace(0, 1, 256)
    colours = colormaps["YlOrRd"](0.1 + 0.75 * level)
    colours[:, 3] = 0.85 * level**0.8
    return ListedColormap(colours)
