"""What the API returns. Every field but the pixels and the bytes is a key of the JSON line."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from perceptual_rc.base.errors import UsageError

if TYPE_CHECKING:
    import numpy as np

Box = tuple[int, int, int, int]  # left, top, width and height, in pixels of the upright picture

LEFT_ALONE = "left-alone"  # the reason code of a backup, or of a file in a folder that a program owns
_NOT_IN_JSON = {"json": False}


@dataclass(frozen=True, eq=False)
class _Record:
    def to_dict(self) -> dict[str, Any]:
        """The JSON line, as plain values."""
        return {key: _plain(getattr(self, key)) for key in json_keys(type(self))}


@dataclass(frozen=True, kw_only=True, eq=False)
class Score(_Record):
    """A distance, as people would see it, and whether it meets a target."""

    jnd: float
    worst_patch_jnd: float
    noticed_by: float
    noticed_by_interval: tuple[float, float]
    delta_mos: float
    level: int
    target_met: bool
    limit_jnd: float
    limited_by: str
    task: str
    ppd: float
    model: str
    basis: str


@dataclass(frozen=True, kw_only=True)
class Window(_Record):
    """About half a second of a video. Times are in seconds, on the source's clock."""

    start_time: float
    end_time: float
    jnd: float
    worst_patch_jnd: float


@dataclass(frozen=True, kw_only=True)
class Moment(_Record):
    """A bad half second of a video, or a bad patch of a still, which has no time. `box` is the worst patch.

    `time` and `frame` are the source's, at the frame that differs most there. Frames count from 0.
    """

    time: float | None = None
    jnd: float
    worst_patch_jnd: float
    box: Box
    frame: int = 0
    dist_frame: int = 0


@dataclass(frozen=True, kw_only=True)
class Unmatched(_Record):
    """A run of frames that only one video has. Times are on that video's clock."""

    video: Literal["ref", "dist"]
    start_frame: int
    frames: int
    start_time: float
    end_time: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Score):
    """`patches` holds the JND of each 128×128 patch, as (row, column); in a video, each at its own worst.

    A still has one frame and no timeline. With `align`, `frames` counts the pairs, `unmatched_frames` the other frames
    of both videos, and `offset_frames` is the frame of the source that the copy starts with.
    """

    width: int
    height: int
    warnings: tuple[str, ...]
    frames: int = 1
    timeline: tuple[Window, ...] = field(default=(), repr=False)
    offset_frames: int | None = None
    unmatched_frames: int = 0
    unmatched: tuple[Unmatched, ...] = field(default=(), repr=False)
    worst: tuple[Moment, ...] = ()
    patches: "np.ndarray" = field(repr=False, metadata=_NOT_IN_JSON)


@dataclass(frozen=True, kw_only=True)
class Shot(_Record):
    """`start_time` is in seconds. `jnd` is that of the shot's worst half second."""

    start_frame: int
    start_time: float
    frames: int
    setting: float
    jnd: float
    worst_patch_jnd: float
    vmaf: float | None = None  # its mean, where `min_vmaf` is given


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Score):
    """What became of one file. Where the source is kept there is no encoder or setting. A still has no codec or shots.

    Only `encode_many` gives results for files that it could not measure, and in those whatever is unknown is None.
    """

    source: str | None = None
    output: str | None = None
    status: Literal["encoded", "kept", "skipped", "failed"] = "encoded"
    reason: str | None = None
    reason_code: str | None = None
    warnings: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    format: str
    mime_type: str
    width: int
    height: int
    bytes_in: int | None
    bytes_out: int
    encoder: str | None = None
    setting_name: str | None = None
    setting: float | None = None
    lossless: bool = False
    encoder_options: dict[str, Any] = field(default_factory=dict)
    probes: int
    seconds: float = 0
    codec: str | None = None
    shots: tuple[Shot, ...] = ()
    video_bytes: int | None = None
    other_bytes: int | None = None  # copied tracks and the container
    dry_run: bool = False
    resumed: bool = False
    _data: bytes | None = field(default=None, repr=False, metadata=_NOT_IN_JSON)

    @classmethod
    def from_dict(cls, line: Mapping[str, Any]) -> "Result":
        """The reverse of `to_dict`. Keys that are missing have their default, or None."""
        values: dict[str, Any] = dict(_UNKNOWN)
        for key in _RESULT_KEYS & line.keys():
            values[key] = tuple(line[key]) if isinstance(line[key], list) else line[key]
        values["shots"] = tuple(Shot(**shot) for shot in line.get("shots", ()))
        return cls(**values)

    @property
    def data(self) -> bytes:
        """The delivered file. That of a video, or of one among many, is read from `output`."""
        if self._data is None and self.output is None:
            raise UsageError("this result has no file: JSON doesn't carry the bytes, and there is no output")
        return Path(self.output or "").read_bytes() if self._data is None else self._data


@dataclass(frozen=True, kw_only=True)
class Point(_Record):
    """One setting, encoded and measured."""

    setting: float
    bytes_out: int
    jnd: float
    noticed_by: float
    level: int


@dataclass(frozen=True, kw_only=True)
class Staircase(_Record):
    """`levels` holds the cheapest setting of each JND level, from 0 up. `curve` holds all that were tried.

    A video has a `codec`, and a still has a `format`.
    """

    format: str | None = None
    codec: str | None = None
    setting_name: str
    encoder_options: dict[str, Any]
    task: str
    ppd: float
    model: str
    basis: str
    warnings: tuple[str, ...]
    levels: tuple[Point, ...]
    curve: tuple[Point, ...]


def json_keys(record: type[_Record]) -> list[str]:
    return [f.name for f in fields(record) if f.metadata.get("json", True)]


# Worked out once, since a rerun reads a result for every file.
_RESULT_KEYS = frozenset(json_keys(Result))
_UNKNOWN = {f.name: None for f in fields(Result) if f.default is f.default_factory is MISSING}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.to_dict() if isinstance(value, _Record) else value
