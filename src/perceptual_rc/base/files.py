"""Writes that leave either the whole file or none."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from perceptual_rc.base.errors import OutputError

StrPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Destination:
    """Where a result goes. The `protected` files are never replaced, whatever `overwrite` says."""

    path: Path
    overwrite: bool = False
    protected: Sequence[StrPath] = ()
    is_named: bool = True  # by the user; otherwise the name is the source's, and its extension means nothing

    def require_free(self) -> None:
        if not os.path.lexists(self.path):
            return
        if self.path.is_dir():
            raise OutputError(f"{self.path} is a folder", "output-exists")
        if any(_is_same_file(self.path, other) for other in self.protected):
            raise OutputError(f"{self.path} is a source or an earlier result of this run", "output-in-use")
        if not self.overwrite:
            raise OutputError(f"{self.path} exists; --overwrite replaces it", "output-exists")

    def write(self, data: bytes) -> None:
        self.require_free()
        _write_whole(self.path, data)


def _write_whole(path: Path, data: bytes) -> None:
    """Write under a temporary name beside `path`, then rename."""
    partial = path.with_name(f".perceptual-rc-{secrets.token_hex(6)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(f"can't write {path}: {error.strerror or error}") from error


def _is_same_file(first: StrPath, second: StrPath) -> bool:
    try:
        return Path(first).samefile(second)
    except OSError:
        return False
