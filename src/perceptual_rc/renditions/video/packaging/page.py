"""A page that plays a ladder's rungs and plots them. It plays their own files, so it needs no library and no server."""

import math
import os
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import quote

from perceptual_rc.base.files import write_errors
from perceptual_rc.base.ladders import Ladder, Rung
from perceptual_rc.base.sizes import size_text
from perceptual_rc.report.document import TASK_TEXTS
from perceptual_rc.report.templates import rendered

PAGE_NAME = "index.html"
_MOST_BITRATE_TICKS = 5
_LEFT_MARGIN_SHARE, _RIGHT_MARGIN_SHARE = 0.05, 0.22  # the labels are to the right of their points


class _Chart(NamedTuple):
    """Places are percentages from the left and from the top. Each tick has its value and its place."""

    points: list[tuple[float, float]]
    bitrate_ticks: list[tuple[int, float]]
    level_ticks: list[tuple[int, float]]


def write_page(folder: Path, ladder: Ladder) -> Path:
    """The page expects the rungs and the manifests in its own folder."""
    filters = {
        "name": lambda path: PurePath(path).name,
        "url": lambda path: quote(os.fsencode(PurePath(path).name)),
        "level": _level,
        "bitrate": _bitrate_text,
        "size": size_text,
    }
    page = rendered("ladder_page.html", filters, ladder=ladder, chart=_chart(ladder.rungs), tasks=TASK_TEXTS)
    with write_errors(folder / PAGE_NAME):
        (folder / PAGE_NAME).write_bytes(page.encode())
    return folder / PAGE_NAME


def _chart(rungs: Sequence[Rung]) -> _Chart:
    """Bitrate runs across, on a logarithmic scale, and the level runs down, so that the best rung is at the top."""
    bitrates, levels = [rung.average_bitrate or 1 for rung in rungs], list(map(_level, rungs))
    log_span = max(math.log(max(bitrates) / min(bitrates)), 1)
    best, worst = math.floor(min(levels)), math.floor(max(levels)) + 1

    def across(bitrate: int) -> float:
        share = 1 - math.log(max(bitrates) / bitrate) / log_span
        return round(100 * (_LEFT_MARGIN_SHARE + share * (1 - _LEFT_MARGIN_SHARE - _RIGHT_MARGIN_SHARE)), 2)

    def down(level: float) -> float:
        return round(100 * (level - best) / (worst - best), 2)

    round_bitrates = (digit * 10**power for power in range(11) for digit in (1, 2, 5))
    ticks = [(bitrate, across(bitrate)) for bitrate in round_bitrates if 0 <= across(bitrate) <= 92]
    return _Chart(
        [(across(bitrate), down(level)) for bitrate, level in zip(bitrates, levels, strict=True)],
        ticks[:: math.ceil(len(ticks) / _MOST_BITRATE_TICKS)],
        [(level, down(level)) for level in range(best, worst + 1)],
    )


def _level(rung: Rung) -> float:
    return rung.level if rung.fractional_level is None else rung.fractional_level


def _bitrate_text(bits_a_second: int) -> str:
    rounded = float(f"{bits_a_second:.3g}")
    return f"{rounded / 1e6:g} Mb/s" if rounded >= 1e6 else f"{rounded / 1e3:g} kb/s"
