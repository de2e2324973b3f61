"""What `tradeoff` returns."""

from dataclasses import dataclass, field
from typing import Literal

from perceptual_rc.base.results import _NOT_IN_JSON, _Record


@dataclass(frozen=True, kw_only=True)
class TradeoffPoint(_Record):
    """What `encode` is forecast to give under `flags`, which end with this point's own `limit`.

    A video's `setting` is the median of its samples', and `vmaf` their mean. Where the size is of many files, or is
    guessed from other files, what is seen is that of the limit itself, and there is no setting.
    """

    limit: tuple[str, ...]
    flags: tuple[str, ...]
    bytes_out: int
    jnd: float
    noticed_by: float
    delta_mos: float
    vmaf: float | None = None
    format: str | None = None
    setting_name: str | None = None
    setting: float | None = None
    kept: bool = False  # it saves so little that `encode` would deliver the source


@dataclass(frozen=True, kw_only=True)
class Tradeoff(_Record):
    """Size against visible loss. `points` has the cheapest last, and lacks any limit that no setting meets.

    That of a folder adds up what would be delivered for its `files`. Among those, one without points has a `reason`.
    """

    source: str | None
    bytes_in: int | None
    points: tuple[TradeoffPoint, ...] = ()
    codec: str | None = None
    task: str | None = None
    ppd: float | None = None
    model: str | None = None
    status: Literal["forecast", "skipped", "failed"] = "forecast"
    reason: str | None = None
    reason_code: str | None = None
    warnings: tuple[str, ...] = ()
    files: tuple["Tradeoff", ...] = field(default=(), repr=False, metadata=_NOT_IN_JSON)
