"""Who notices, δMOS and VMAF against the size of a file."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, PercentFormatter

from perceptual_rc.base.sizes import size_text
from perceptual_rc.base.tradeoffs import Tradeoff, TradeoffPoint
from perceptual_rc.report.figures import new_figure, png_bytes

_MEASURES = {"noticed_by": "noticed by", "delta_mos": "opinion score lost (δMOS)", "vmaf": "VMAF"}
_MARGIN = 1.35
_LINE_HEIGHT = 0.055  # of a label, as a share of viewers


def draw_tradeoff(tradeoff: Tradeoff, title: str) -> bytes:
    points = tradeoff.points
    measures = [key for key in _MEASURES if getattr(points[0], key) is not None]
    figure, sizes = new_figure(9, 2 + 2 * len(measures)), [point.bytes_out for point in points]
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    panels = figure.subplots(len(measures), sharex=True, height_ratios=[2, 1, 1][: len(measures)])
    span = [*sizes, tradeoff.bytes_in or sizes[0]]
    left = min(span) / _MARGIN
    right = max(span) * max(_MARGIN, (max(span) / left) ** 0.3)  # with room for a label
    for axes, key in zip(panels, measures, strict=True):
        axes.plot(sizes, [getattr(point, key) for point in points], "o-", color="C0")
        axes.set(ylabel=_MEASURES[key], xscale="log", xlim=(left, right))
        axes.grid(alpha=0.3, which="both")
        if tradeoff.bytes_in:
            _mark_source(axes, tradeoff.bytes_in)
    panels[0].set_ylim(0, max(1, _label_points(panels[0], points)) + _LINE_HEIGHT)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[1].set_ylim(0, 1.1 * max(point.delta_mos for point in points) or 1)
    if tradeoff.bytes_in:
        label, place = f"the source,\n{size_text(tradeoff.bytes_in)}", (tradeoff.bytes_in, 1)
        style: dict[str, Any] = {"color": "C3", "va": "top", "textcoords": "offset points"}
        panels[1].annotate(label, place, (5, -5), xycoords=panels[1].get_xaxis_transform(), **style)
    panels[-1].set_xlabel("size")
    panels[-1].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(span) < 100 * min(span) else (1,)))
    panels[-1].xaxis.set_major_formatter(EngFormatter("B"))
    panels[-1].xaxis.set_minor_formatter(NullFormatter())
    return png_bytes(figure)


def _label_points(axes: Axes, points: Sequence[TradeoffPoint]) -> float:
    """Each label is at least a line above the one before. It returns the height of the last."""
    height = -_LINE_HEIGHT
    for point in sorted(points, key=lambda point: point.noticed_by):
        height = max(point.noticed_by, height + _LINE_HEIGHT)
        label = f"{' '.join(point.limit)}: {size_text(point.bytes_out)}"
        axes.annotate(label, (point.bytes_out, height), (7, 4), textcoords="offset points", fontsize=9)
    return height


def _mark_source(axes: Axes, size_bytes: int) -> None:
    axes.axvline(size_bytes, color="C3", linestyle="--")
    axes.axvspan(size_bytes, axes.get_xlim()[1], color="C3", alpha=0.06, linewidth=0)
