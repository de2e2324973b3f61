"""A measured distance, read as people would and held against a target."""

import math
from collections.abc import Sequence

from perceptual_rc.audience._checks import as_jnd
from perceptual_rc.audience._levels import level, level_start_jnd
from perceptual_rc.audience._noticing import noticed_by, noticed_by_interval
from perceptual_rc.audience._opinion import delta_mos, jnd_costing
from perceptual_rc.audience._preference import delta_mos_threshold
from perceptual_rc.audience._target import Target, VideoTarget
from perceptual_rc.base.results import Seen
from perceptual_rc.vision.model import MOVING_MODEL, STILL_MODEL
from perceptual_rc.vision.viewing import CALIBRATED_PEAK_NITS

_BRIDGED_PPD = 37.84
_BRIDGED_PPD_TOLERANCE = 0.1
_PATCH_ALLOWANCE_MOS = delta_mos_threshold(0.75)


def judge(
    target: Target, jnd: float, worst_patch_jnd: float, ppd: float, peak_nits: float = CALIBRATED_PEAK_NITS
) -> Seen:
    jnd, worst_patch_jnd = as_jnd(jnd), as_jnd(worst_patch_jnd)
    video = isinstance(target, VideoTarget)
    is_bridged = (
        not video
        and target.task == "toggle"
        and math.isclose(ppd, _BRIDGED_PPD, rel_tol=_BRIDGED_PPD_TOLERANCE)
        and peak_nits == CALIBRATED_PEAK_NITS
    )
    return Seen(
        jnd=jnd,
        worst_patch_jnd=worst_patch_jnd,
        noticed_by=noticed_by(jnd, target.task, video=video),
        noticed_by_interval=noticed_by_interval(jnd, target.task, video=video),
        delta_mos=delta_mos(jnd),
        level=level(jnd, target.task, video=video),
        target_met=load(target, jnd, worst_patch_jnd) <= 1,
        limit_jnd=target.limit_jnd,
        limited_by=target.limited_by,
        task=target.task,
        ppd=float(ppd),
        model=MOVING_MODEL if video else STILL_MODEL,
        basis="bridged" if is_bridged else "assumed",
    )


def load(target: Target, jnd: float, worst_patch_jnd: float) -> float:
    """The share of the limit that is used, by the stricter of the window's rule and the patch's."""
    return max(jnd / target.limit_jnd, worst_patch_jnd / patch_limit_jnd(target))


def patch_limit_jnd(target: Target) -> float:
    """One patch may exceed the limit, but not by double, nor by so much that people would prefer the rest to it."""
    limit_jnd = target.limit_jnd
    return min(2 * limit_jnd, jnd_costing(delta_mos(limit_jnd) + _PATCH_ALLOWANCE_MOS))


def level_starts_jnd(task: str, count: int = 20, video: bool = False) -> Sequence[float]:
    """The distances above which levels 1, 2, ... `count` lie. The staircase itself has no last step."""
    return tuple(level_start_jnd(step, task, video) for step in range(1, count + 1))
