"""Who is looking and how much they may see, brought to one limit in JND."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, Self

from perceptual_rc.audience.fitted_constants import TASKS
from perceptual_rc.audience.opinion import MOS_SPAN, jnd_costing
from perceptual_rc.audience.profile import SIMULATED_WARNING, Audience, Profile, as_profile
from perceptual_rc.audience.uncertainty import jnd_factor, opinion_factor
from perceptual_rc.audience.viewers import DEFAULT_TASK, Viewers
from perceptual_rc.base.choices import as_choice
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.model_versions import as_model_version
from perceptual_rc.base.numbers import as_count, as_positive, as_share
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.viewing import Viewing, as_viewing

_DEFAULT_NOTICED_BY = 0.25


@dataclass(frozen=True, kw_only=True, init=False)
class Target:
    """The loss that a copy may have. Of several limits the strictest wins; with none, `noticed_by` is 25%.

    Args:
        noticed_by: The share of viewers who may notice: 0.25, "0.25" or "25%".
        max_jnd: The distance from the source. At 1 JND, 75% of forced choices are right.
        max_delta_mos: The mean opinion score that may be lost, on a five-point scale.
        max_level: The number of visible steps from the source; 0 is not told from it by the median viewer.
        confidence: How sure it must be that the limit holds, as a share. Without it, the central estimate is held.
        task: How people compare: "side-by-side", "toggle" or "flicker". By default the audience's, or the first.
        audience: Your own viewers: a profile from `study calibrate`, as a path or a dictionary.
        viewing: A `Viewing`, or the name of a preset.
        model_version: 1 or 2. By default the one that the audience was measured with, or else the newest.

    Raises:
        UsageError: A value is of the wrong kind or out of range.
    """

    noticed_by: float | None
    max_jnd: float | None
    max_delta_mos: float | None
    max_level: int | None
    confidence: float | None
    task: str
    viewing: Viewing
    audience: Profile | None = None  # for targets that were pickled without one
    model_version: int | None = None
    _is_video: ClassVar[bool] = False

    # Written by hand, so that the arguments can have wider types than the fields.
    def __init__(
        self,
        *,
        noticed_by: float | str | None = None,
        max_jnd: float | None = None,
        max_delta_mos: float | None = None,
        max_level: int | None = None,
        confidence: float | str | None = None,
        task: str | None = None,
        viewing: Viewing | str = "desktop",
        audience: Audience | None = None,
        model_version: int | None = None,
    ) -> None:
        profile = as_profile(audience)
        task = as_choice("task", (profile.task if profile else DEFAULT_TASK) if task is None else task, TASKS)
        if profile and task != profile.task:
            raise UsageError(f"task is {task}, but the audience was measured under {profile.task}")
        model_version = None if model_version is None else as_model_version(model_version)
        if profile and model_version not in (None, profile.model_version):
            measured = f"the audience was measured with version {profile.model_version}"
            raise UsageError(f"model_version is {model_version}, but {measured}, and its threshold holds only there")
        if all(limit is None for limit in (noticed_by, max_jnd, max_delta_mos, max_level)):
            noticed_by = _DEFAULT_NOTICED_BY
        vars(self).update(
            noticed_by=None if noticed_by is None else as_share("noticed_by", noticed_by),
            max_jnd=None if max_jnd is None else as_positive("max_jnd", max_jnd),
            max_delta_mos=None if max_delta_mos is None else as_positive("max_delta_mos", max_delta_mos, MOS_SPAN),
            max_level=None if max_level is None else as_count("max_level", max_level),
            confidence=None if confidence is None else as_share("confidence", confidence),
            task=task,
            viewing=as_viewing(viewing),
            audience=profile,
            model_version=model_version,
        )
        if self.limit_jnd <= 0:
            raise UsageError(f"{self.limited_by} is too small to be told from 0")

    @property
    def limit_jnd(self) -> float:
        """The largest measured distance that meets every limit, in a still. A video's result has its own."""
        return min(self._limits_jnd().values())

    @property
    def limited_by(self) -> str:
        """The keyword of the strictest limit."""
        limits_jnd = self._limits_jnd()
        return min(limits_jnd, key=limits_jnd.__getitem__)

    def to_dict(self) -> dict[str, Any]:
        """As plain values, for JSON."""
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The reverse of `to_dict`. Keys that are missing have their default, and one that is unknown is refused."""
        given = _known(cls, values)
        if isinstance(given.get("viewing"), Mapping):
            given["viewing"] = Viewing(**_known(Viewing, given["viewing"]))
        return cls(**given)

    @property
    def _version(self) -> int:
        return self.audience.model_version if self.audience else as_model_version(self.model_version)

    @property
    def _conditions(self) -> Conditions:
        return Conditions(self.viewing, self._version)

    @property
    def _viewers(self) -> Viewers:
        return Viewers(self.task, self._is_video, self.audience, self._version)

    @property
    def _warnings(self) -> tuple[str, ...]:
        """For every result that is judged by it."""
        return (SIMULATED_WARNING,) if self.audience and self.audience.simulated else ()

    def _limits_jnd(self) -> dict[str, float]:
        quantile = 0.5 if self.confidence is None else self.confidence
        doubt, version = self._viewers.doubt(quantile), self._version
        limits = {}
        if self.noticed_by is not None:
            limits["noticed_by"] = self._viewers.jnd_noticed_by(self.noticed_by) / doubt
        if self.max_jnd is not None:
            limits["max_jnd"] = self.max_jnd / jnd_factor(quantile, version)
        if self.max_delta_mos is not None:
            limits["max_delta_mos"] = jnd_costing(self.max_delta_mos, version) / opinion_factor(quantile, version)
        if self.max_level is not None:
            limits["max_level"] = self._viewers.level_start_jnd(self.max_level + 1) / doubt
        return limits


def _known(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise UsageError(f"a {kind.__name__} is made from a dictionary, not from {values!r}")
    if unknown := values.keys() - {field.name for field in fields(kind)}:
        raise UsageError(f"a {kind.__name__} has no {min(map(repr, unknown))}")
    return dict(values)
