"""What `ladder` returns."""

from dataclasses import dataclass, field
from typing import Literal

from perceptual_rc.base.errors import Error, SkippedError
from perceptual_rc.base.results import _NOT_IN_JSON, Result, _Record

NOT_OFFERED = "not-offered"  # the reason code of a picture's file that its markup leaves out


@dataclass(frozen=True, kw_only=True, eq=False)
class Rung(Result):
    """One rendition, whose `output` plays alone.

    A video's is judged as it is shown: scaled up, against the source at the top rung's size. Its bitrates are those of
    its video segments, as RFC 8216 counts them. `fractional_level` is `level` with the way to the next one. A `filler`
    is there only because the bitrates of its neighbours are too far apart for a player.
    """

    average_bitrate: int | None = None
    peak_bitrate: int | None = None
    fractional_level: float | None = None
    filler: bool = False


@dataclass(frozen=True, kw_only=True)
class Ladder(_Record):
    """`rungs` has the best first. `manifests` and `page`, which plays a video's rungs, are paths.

    That of many sources has each one's own in `files`. Among those, one without rungs has a `reason`.
    """

    source: str | None
    status: Literal["encoded", "skipped", "failed"] = "encoded"
    reason: str | None = None
    reason_code: str | None = None
    warnings: tuple[str, ...] = ()
    manifests: tuple[str, ...] = ()
    page: str | None = None
    rungs: tuple[Rung, ...] = ()
    seconds: float = 0
    files: tuple["Ladder", ...] = field(default=(), repr=False, metadata=_NOT_IN_JSON)

    @classmethod
    def undelivered(cls, source: str, error: Error) -> "Ladder":
        status: Literal["skipped", "failed"] = "skipped" if isinstance(error, SkippedError) else "failed"
        return cls(source=source, status=status, reason=str(error), reason_code=error.reason_code)
