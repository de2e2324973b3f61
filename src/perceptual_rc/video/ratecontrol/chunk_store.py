"""Finished chunks, kept until the whole file is written so that an interrupted encode can resume."""

import contextlib
import hashlib
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple, Self

from perceptual_rc.base.errors import CancelledError, InputError, LimitError
from perceptual_rc.base.files import OWN_PREFIX, digest_of
from perceptual_rc.search import OverBudget, StopReason

FORMAT_VERSION = 2


class ShotScore(NamedTuple):
    jnd: float
    worst_patch_jnd: float
    vmaf: float | None = None


@dataclass(frozen=True)
class ChunkResult:
    """One run of the encoder, measured."""

    setting: float
    scores: list[ShotScore]
    stop_reason: StopReason
    is_capped: bool  # the bitrate cap, and not the limit, decided
    probes: int
    size_bytes: int
    headers: str  # in hexadecimal
    reorder_depth: int
    ideal_setting: float  # where the limit would be met exactly
    probe_shortfall: float | None  # the log of the whole's JND over what its hardest part led us to expect


@dataclass(frozen=True)
class ChunkStore:
    """A folder. A chunk counts once its record is there and agrees with its packets."""

    folder: Path

    @classmethod
    def beside(cls, output: Path) -> "ChunkStore":
        name = hashlib.sha256(os.fsencode(output.name)).hexdigest()[:12]
        return cls(output.absolute().with_name(f"{OWN_PREFIX}-{name}.chunks"))

    @classmethod
    @contextlib.contextmanager
    def temporary(cls) -> Iterator[Self]:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield cls(Path(folder))

    @contextlib.contextmanager
    def until_done(self) -> Iterator[Self]:
        """Finished chunks stay on disk only if the work is cut short, by a signal or by a fault."""
        try:
            yield self
        except (OverBudget, LimitError, CancelledError):
            self.remove()
            raise
        self.remove()

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def load(self, key: str) -> ChunkResult | None:
        try:
            record = json.loads(self._record(key).read_text())
            if record["format_version"] != FORMAT_VERSION or record["sha256"] != digest_of(self.packets(key)):
                return None
            return ChunkResult(
                **record["chunk"] | {"scores": [ShotScore(*score) for score in record["chunk"]["scores"]]}
            )
        except (InputError, OSError, ValueError, LookupError, TypeError):
            return None

    def packets(self, key: str) -> Path:
        return self.folder / f"{key}.packets"

    def scratch(self) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / f"{secrets.token_hex(8)}.partial"

    def save(self, key: str, chunk: ChunkResult, packets: Path) -> None:
        record, partial = {"format_version": FORMAT_VERSION, "sha256": digest_of(packets)}, self.scratch()
        partial.write_text(json.dumps(record | {"chunk": asdict(chunk)}))
        packets.replace(self.packets(key))
        partial.replace(self._record(key))

    def _record(self, key: str) -> Path:
        return self.folder / f"{key}.json"
