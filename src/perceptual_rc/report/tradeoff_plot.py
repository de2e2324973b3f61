"""Who notices, δMOS and VMAF against the size of a file."""

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, PercentFormatter

from perceptual_rc.base.sizes import size_text
from perceptual_rc.base.tradeoffs import Tradeoff
from perceptual_rc.report.figures import new_figure, png_bytes

_MEASURES = {"noticed_by": "noticed by", "delta_mos": "opinion score lost (δMOS)", "vmaf": "VMAF"}
_MARGIN = 1.35


def draw_tradeoff(tradeoff: Tradeoff, title: str) -> bytes:
    points = tradeoff.points
    measures = [key for key in _MEASURES if getattr(points[0], key) is not None]
    figure, sizes = new_figure(9, 2 + 2 * len(measures)), [point.bytes_out for point in points]
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    panels = figure.subplots(len(measures), sharex=True, height_ratios=[2, 1, 1][: len(measures)])
    span = [*sizes, tradeoff.bytes_in or sizes[0]]
    for axes, key in zip(panels, measures, strict=True):
        axes.plot(sizes, [getattr(point, key) for point in points], "o-", color="C0")
        axes.set(ylabel=_MEASURES[key], xscale="log", xlim=(min(span) / _MARGIN, max(span) * _MARGIN**2))
        axes.grid(alpha=0.3, which="both")
        if tradeoff.bytes_in:
            _mark_source(axes, tradeoff.bytes_in)
    for point in points:
        label = f"{' '.join(point.limit)}: {size_text(point.bytes_out)}"
        panels[0].annotate(label, (point.bytes_out, point.noticed_by), (7, 4), textcoords="offset points", fontsize=9)
    panels[0].set_ylim(0, 1.05)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[1].set_ylim(bottom=0)
    if tradeoff.bytes_in:
        panels[1].legend(loc="best")
    panels[-1].set_xlabel("size")
    panels[-1].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(span) < 100 * min(span) else (1,)))
    panels[-1].xaxis.set_major_formatter(EngFormatter("B"))
    panels[-1].xaxis.set_minor_formatter(NullFormatter())
    return png_bytes(figure)


def _mark_source(axes: Axes, size_bytes: int) -> None:
    axes.axvline(size_bytes, color="C3", linestyle="--", label=f"the source, {size_text(size_bytes)}")
    axes.axvspan(size_bytes, axes.get_xlim()[1], color="C3", alpha=0.06, linewidth=0)
