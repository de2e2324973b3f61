"""A picture's JSON manifest. It tells a site's build what there is, and a rerun which files are ours to replace."""

import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from perceptual_rc.base.errors import InputError, OutputError
from perceptual_rc.base.files import digest_of
from perceptual_rc.base.ladders import Rung
from perceptual_rc.base.results import Result
from perceptual_rc.renditions.pictures.markup import Markup, url_of

_KIND, _VERSION = "perceptual-rc picture ladder", 1
_RUNG_NAME = re.compile(r"(.+)-[0-9]+\.\w+", re.DOTALL)


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """It is likely to be served, so it holds no path: `place` is a digest of the way from it to the source."""

    place: str
    source_digest: str
    key: str  # of the options that decide the rungs
    source_width: int = 0  # which the layout follows by default
    rungs: Sequence[Rung] = ()  # with a bare name as `output`
    warnings: Sequence[str] = ()
    digests: Mapping[str, str] = field(default_factory=dict)  # by name, of every file that this and earlier runs left

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """None if there is no such file, or if it is something else."""
        try:
            stored = json.loads(path.read_bytes()) if path.is_file() else {}
            if stored["kind"] != _KIND:
                return None
            if stored["version"] > _VERSION:
                raise OutputError(f"{path} is from a newer perceptual-rc", "output-exists")
            rerun = stored["rerun"]
            return cls(
                place=rerun["place"],
                source_digest=rerun["source_sha256"],
                key=rerun["options"],
                source_width=rerun["source_width"],
                rungs=[Rung(**vars(Result.from_dict(rung))) for rung in stored["rungs"]],
                warnings=stored["warnings"],
                digests={name: digest for name, digest in rerun["sha256"].items() if Path(name).name == name},
            )
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None

    def to_bytes(self, source_name: str, markup: Markup) -> bytes:
        rerun = {"place": self.place, "source_sha256": self.source_digest, "source_width": self.source_width}
        stored = {
            "kind": _KIND,
            "version": _VERSION,
            "source": source_name,
            **markup.to_dict(),
            "rungs": [_stored(rung, markup.base_url) for rung in self.rungs],
            "warnings": self.warnings,
            "rerun": {**rerun, "options": self.key, "sha256": dict(sorted(self.digests.items()))},
        }
        return json.dumps(stored, indent=2).encode() + b"\n"

    def is_of_same_source(self, other: Self) -> bool:
        """A source may be edited, or moved."""
        return self.place == other.place or self.source_digest == other.source_digest

    def intact_files(self, folder: Path) -> dict[str, str]:
        """Digests by name. A file that someone has changed since is theirs."""
        return {name: digest for name, digest in self.digests.items() if _digest_or_none(folder / name) == digest}


def manifest_path(folder: Path, stem: str) -> Path:
    return folder / f"{stem}.picture.json"


def place_of(source: str, folder: Path) -> str:
    return sha256(os.fsencode(os.path.relpath(Path(source).resolve(), folder.resolve())))


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def is_rung(path: Path) -> bool:
    match = _RUNG_NAME.fullmatch(path.name)
    try:
        manifest = match and Manifest.read(manifest_path(path.parent, match[1]))
    except OutputError:
        return True
    return bool(manifest and path.name in manifest.digests)


def _stored(rung: Rung, base_url: str) -> dict[str, Any]:
    """Without what is only for video, or changes from run to run."""
    left_out = (
        *("source", "seconds", "dry_run", "resumed", "codec", "shots", "video_bytes", "other_bytes"),
        *("average_bitrate", "peak_bitrate", "fractional_level", "filler"),
    )
    kept = {key: value for key, value in rung.to_dict().items() if key not in left_out}
    return {"url": url_of(str(rung.output), base_url), **kept}


def _digest_or_none(path: Path) -> str | None:
    try:
        return digest_of(path) if path.is_file() else None
    except InputError:
        return None
