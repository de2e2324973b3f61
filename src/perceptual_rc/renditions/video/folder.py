"""Move a finished ladder into its folder. `ladder.json` lists its files, so that a later one can take their place."""

import contextlib
import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from perceptual_rc.base.errors import OutputError
from perceptual_rc.base.files import Destination, StrPath, write_errors
from perceptual_rc.base.ladders import Ladder

_FORMAT_VERSION = 1
_RECORD = "ladder.json"
_ENTRY_POINTS = (_RECORD, "master.m3u8", "manifest.mpd", "index.html")


@dataclass(frozen=True)
class LadderFolder:
    path: Path
    overwrite: bool
    source: StrPath

    def require_free(self, names: Collection[str] = _ENTRY_POINTS) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise OutputError(f"{self.path} is a file, and a ladder needs a folder", "output-exists")
        for name in names:
            Destination(self.path / name, self.overwrite, protected=[self.source]).require_free()

    def take(self, stage: Path, ladder: Ladder) -> None:
        """Manifests come last, so that none names a file that is not there yet."""
        names = sorted(path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file())
        rungs = [
            rung.to_dict() | {"source": Path(self.source).name, "output": Path(rung.output or "").name}
            for rung in ladder.rungs
        ]
        record = {"format_version": _FORMAT_VERSION, "rungs": rungs, "files": names}
        with write_errors(self.path):
            (stage / _RECORD).write_text(json.dumps(record, indent=1))
            self.require_free([*names, _RECORD])
            outdated = [path for path in self._earlier_files() if path.relative_to(self.path).as_posix() not in names]
            for name in sorted([*names, _RECORD], key=lambda name: name in _ENTRY_POINTS):
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / name).replace(self.path / name)
            for path in outdated:
                path.unlink()
                with contextlib.suppress(OSError):  # if it is not empty
                    path.parent.rmdir()

    def _earlier_files(self) -> list[Path]:
        """Only what is found inside the folder, whatever the record says."""
        try:
            listed = set(json.loads((self.path / _RECORD).read_bytes())["files"])
        except (OSError, ValueError, LookupError, TypeError):
            return []
        found = (path for path in self.path.rglob("*") if path.relative_to(self.path).as_posix() in listed)
        return [path for path in found if path.is_file() and not path.samefile(self.source)]
