"""What is said when no setting meets the limit."""

from perceptual_rc.audience._target import Target
from perceptual_rc.audience.verdict import patch_limit_jnd


def miss_text(target: Target, nearest: str, jnd: float, worst_patch_jnd: float, is_plateau: bool) -> str:
    limit = f"{target.limited_by} {getattr(target, target.limited_by):g}"
    if jnd > target.limit_jnd:
        gap = f"{jnd:.3g} JND where {target.limit_jnd:.3g} is allowed"
    else:
        gap = f"{worst_patch_jnd:.3g} JND in one patch where {patch_limit_jnd(target):.3g} is allowed"
    plateau = ", and higher qualities gain nothing" if is_plateau else ""
    return f"no setting meets the limit {limit}: the nearest, {nearest}, has {gap}{plateau}"
