"""A measured distance, as people would see it, and whether it meets a target."""

import math
from dataclasses import replace
from typing import Any

from perceptual_rc.audience._target import Target
from perceptual_rc.audience.opinion import delta_mos, jnd_costing
from perceptual_rc.audience.preference import delta_mos_threshold
from perceptual_rc.base.deadline import MISSES
from perceptual_rc.base.model_versions import model_name
from perceptual_rc.base.numbers import as_jnd
from perceptual_rc.base.results import Result, Score
from perceptual_rc.vision.viewing import CALIBRATED_PEAK_NITS, OFFICE_LUX

_BRIDGED_PPD = 37.84
_BRIDGED_PPD_TOLERANCE = 0.1
_PATCH_ALLOWANCE_MOS = delta_mos_threshold(0.75)


def score_of(target: Target, jnd: float, worst_patch_jnd: float, ppd: float) -> Score:
    jnd, worst_patch_jnd = as_jnd(jnd), as_jnd(worst_patch_jnd)
    viewers, display = target._viewers, target._conditions.display
    is_bridged = (
        not viewers.video
        and not viewers.profile
        and target.task == "toggle"
        and math.isclose(ppd, _BRIDGED_PPD, rel_tol=_BRIDGED_PPD_TOLERANCE)
        and (display.peak_nits, display.ambient_lux) == (CALIBRATED_PEAK_NITS, OFFICE_LUX)
    )
    return Score(
        jnd=jnd,
        worst_patch_jnd=worst_patch_jnd,
        noticed_by=viewers.noticed_by(jnd),
        noticed_by_interval=viewers.noticed_by_interval(jnd),
        delta_mos=delta_mos(jnd, model_version=viewers.model_version),
        level=viewers.level(jnd),
        target_met=limit_ratio(target, jnd, worst_patch_jnd) <= 1,
        limit_jnd=target.limit_jnd,
        limited_by=target.limited_by,
        task=target.task,
        ppd=float(ppd),
        model=model_name(viewers.model_version, viewers.video),
        basis="study" if viewers.studied else "bridged" if is_bridged else "assumed",
    )


def limit_ratio(target: Target, jnd: float, worst_patch_jnd: float) -> float:
    """The share of the limit that is used, by the stricter of the window's rule and the patch's."""
    return max(jnd / target.limit_jnd, worst_patch_jnd / patch_limit_jnd(target))


def patch_limit_jnd(target: Target) -> float:
    """One patch may exceed the limit, but not by double, nor by so much that people would prefer the rest to it."""
    limit_jnd, version = target.limit_jnd, target._version
    return min(2 * limit_jnd, jnd_costing(delta_mos(limit_jnd, model_version=version) + _PATCH_ALLOWANCE_MOS, version))


def kept_result(target: Target, ppd: float, size_bytes: int, reason: str, reason_code: str, **fields: Any) -> Result:
    """Of a source that is delivered as it is."""
    score = replace(score_of(target, 0, 0, ppd), target_met=reason_code not in MISSES)
    fields |= {"bytes_in": size_bytes, "bytes_out": size_bytes, "reason": reason, "reason_code": reason_code}
    return Result(**vars(score), status="kept", **fields)


def miss_text(target: Target, nearest: str, jnd: float, worst_patch_jnd: float, is_plateau: bool) -> str:
    limit = f"{target.limited_by} {getattr(target, target.limited_by):g}"
    if jnd > target.limit_jnd:
        gap = f"{jnd:.3g} JND where {target.limit_jnd:.3g} is allowed"
    else:
        gap = f"{worst_patch_jnd:.3g} JND in one patch where {patch_limit_jnd(target):.3g} is allowed"
    plateau = ", and higher qualities gain nothing" if is_plateau else ""
    return f"no setting meets the limit {limit}: the nearest, {nearest}, has {gap}{plateau}"
