"""Flags that several calls share, as keyword arguments."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from perceptual_rc.audience import Target
from perceptual_rc.audience.profile import Audience
from perceptual_rc.base.decode_limits import DecodeLimits, limits_in_force
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.numbers import as_share
from perceptual_rc.vision.viewing import Viewing

LIMITS = ("noticed_by", "max_jnd", "max_delta_mos", "max_level")
_DECODE_LIMITS = [field.name for field in dataclasses.fields(DecodeLimits)]


class DecodeLimitOptions(TypedDict, total=False):
    max_pixels: int | None
    max_frames: int | None
    max_metadata_bytes: int | None


class ViewerOptions(DecodeLimitOptions, total=False):
    task: str | None
    audience: Audience | None
    viewing: Viewing | str | None
    ppd: float | None
    shown_width: int | Literal["fit"] | None
    room: str | None
    model_version: int | None


class TargetOptions(ViewerOptions, total=False):
    noticed_by: float | str | None
    max_jnd: float | None
    max_delta_mos: float | None
    max_level: int | None
    confidence: float | str | None


def resolve_jobs(jobs: int | None) -> int:
    """By default, the cores that this process may use."""
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if isinstance(jobs, bool) or not isinstance(jobs, int) or jobs < 1:
        raise UsageError(f"jobs must be a whole number from 1 up, not {jobs!r}")
    return jobs


def resolve_decode_limits(options: Mapping[str, Any]) -> DecodeLimits:
    given = {name: options[name] for name in _DECODE_LIMITS if options.get(name) is not None}
    return dataclasses.replace(limits_in_force(), **given)


def resolve_saving(min_saving: float | str | None) -> float | None:
    if min_saving is None:
        return None
    return 0 if min_saving in (0, "0", "0%") else as_share("min_saving", min_saving)


def resolve_target(target: Target | None, options: TargetOptions | ViewerOptions) -> Target:
    """Keywords replace what `target` says of viewers and screen. Limits come from one or the other."""
    if unknown := options.keys() - TargetOptions.__annotations__.keys():
        raise UsageError(f"there is no option {min(unknown)!r}")
    if target is not None and not isinstance(target, Target):
        raise UsageError(f"target must be a Target, not {target!r}")
    given: dict[str, Any] = {
        name: value for name, value in options.items() if value is not None and name not in _DECODE_LIMITS
    }
    if target is not None and (limits := given.keys() & LIMITS):
        raise UsageError(f"{min(limits)} belongs inside the target, not beside it")
    if "audience" in given:
        given.setdefault("task", None)
    screen: dict[str, Any] = {name: given.pop(name) for name in ("ppd", "shown_width", "room") if name in given}
    if "room" in screen:
        screen["ambient_lux"] = None
    resolved = Target(**given) if target is None else dataclasses.replace(target, **given)
    return dataclasses.replace(resolved, viewing=dataclasses.replace(resolved.viewing, **screen))
