"""What the API returns. Every field but the pixels and the bytes is a key of the JSON line."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import numpy as np

_NOT_IN_JSON = {"json": False}


@dataclass(frozen=True, eq=False)
class _Record:
    def to_dict(self) -> dict[str, Any]:
        """The JSON line, as plain values."""
        return {key: _plain(getattr(self, key)) for key in json_keys(type(self))}


@dataclass(frozen=True, kw_only=True, eq=False)
class Seen(_Record):
    """A distance, read as people would and held against a target."""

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


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Seen):
    """`patches` holds the JND of each 128×128 patch, as (row, column)."""

    width: int
    height: int
    warnings: tuple[str, ...]
    patches: np.ndarray = field(repr=False, metadata=_NOT_IN_JSON)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Seen):
    """A delivered file. Where the source is kept, `data` is its bytes and there is no encoder or setting."""

    source: str | None
    output: str | None
    status: Literal["encoded", "kept"]
    reason: str | None
    reason_code: str | None
    warnings: tuple[str, ...]
    dropped: tuple[str, ...]
    format: str
    mime_type: str
    width: int
    height: int
    bytes_in: int | None
    bytes_out: int
    encoder: str | None
    setting_name: str | None
    setting: float | None
    encoder_options: dict[str, Any]
    probes: int
    seconds: float
    data: bytes = field(repr=False, metadata=_NOT_IN_JSON)


@dataclass(frozen=True, kw_only=True)
class Point:
    """One setting, encoded and measured."""

    setting: float
    bytes_out: int
    jnd: float
    noticed_by: float
    level: int


@dataclass(frozen=True, kw_only=True)
class Staircase(_Record):
    """`levels` holds the cheapest setting of each JND level, from 0 up. `curve` holds all that were tried."""

    format: str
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


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return asdict(value) if isinstance(value, Point) else value
