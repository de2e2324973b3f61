"""An audience's own threshold, as `study calibrate` measured it."""

import json
import os
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeAlias

from perceptual_rc.audience.fitted_constants import TASKS
from perceptual_rc.base.choices import as_choice
from perceptual_rc.base.errors import InputError, UsageError
from perceptual_rc.base.files import StrPath, open_source
from perceptual_rc.base.model_versions import as_model_version
from perceptual_rc.base.numbers import as_finite, as_positive

FORMAT_VERSION = 1
SIMULATED_WARNING = "the audience was fitted to simulated observers, not to people"

_MOST_BYTES = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The share who notice a distance d is Φ(ln(d / `threshold_jnd`) / `log_sd`)."""

    format_version: int = FORMAT_VERSION
    task: str
    medium: str  # stills or video
    threshold_jnd: float
    threshold_interval: tuple[float, float]  # 90%
    log_sd: float
    picture_log_sd: float  # how far one picture's threshold lies from `threshold_jnd`
    simulated: bool
    model_version: int = 1  # on whose scale the threshold lies; profiles of version 1 don't say

    def is_of(self, video: bool) -> bool:
        return (self.medium == "video") == video


Audience: TypeAlias = Profile | Mapping[str, Any] | StrPath


def as_profile(audience: Audience | None) -> Profile | None:
    """Other keys tell of the study, and change no reading."""
    if audience is None or isinstance(audience, Profile):
        return audience
    name = "audience"
    try:
        if isinstance(audience, str | os.PathLike):
            name = f"audience {os.fspath(audience)}"
            with open_source(audience) as file:
                audience = json.loads(file.read(_MOST_BYTES))
        return _checked(audience)
    except (InputError, UsageError) as error:
        raise UsageError(f"{name}: {error}") from error
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{name}: it is not JSON ({error})") from error


def _checked(values: object) -> Profile:
    if not isinstance(values, Mapping) or "format_version" not in values:
        raise UsageError("it is not a profile from `study calibrate`")
    if as_positive("format_version", values["format_version"]) > FORMAT_VERSION:
        raise UsageError(f"it has format {values['format_version']}, from a newer release")
    if missing := [field.name for field in fields(Profile) if field.default is MISSING and field.name not in values]:
        raise UsageError(f"it has no {missing[0]}")
    threshold_jnd, interval = as_positive("threshold_jnd", values["threshold_jnd"], 100), values["threshold_interval"]
    if not isinstance(interval, list | tuple) or len(interval) != 2:
        raise UsageError(f"threshold_interval must be two numbers, not {interval!r}")
    low, high = (as_positive("each end of threshold_interval", end) for end in interval)
    if not low <= threshold_jnd <= high:
        raise UsageError("threshold_jnd lies outside threshold_interval")
    if not isinstance(values["simulated"], bool):
        raise UsageError(f"simulated must be true or false, not {values['simulated']!r}")
    if not 0 <= as_finite("picture_log_sd", values["picture_log_sd"]) < 10:
        raise UsageError(f"picture_log_sd must be from 0 to 10, not {values['picture_log_sd']!r}")
    return Profile(
        task=as_choice("task", values["task"], TASKS),
        medium=as_choice("medium", values["medium"], ("stills", "video")),
        threshold_jnd=threshold_jnd,
        threshold_interval=(low, high),
        log_sd=as_positive("log_sd", values["log_sd"], 10),
        picture_log_sd=float(values["picture_log_sd"]),
        simulated=values["simulated"],
        model_version=as_model_version(values.get("model_version") or 1),
    )
