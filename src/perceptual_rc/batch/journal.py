"""What a run has delivered, in SQLite. A file is written down before it takes its final name."""

import contextlib
import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import platformdirs

from perceptual_rc.base.errors import OutputError
from perceptual_rc.base.files import OWN_PREFIX, StrPath

FORMAT_VERSION = 1
DEFAULT_NAME = f"{OWN_PREFIX}.sqlite"

_APPLICATION_ID = int.from_bytes(b"PRCJ")
_SCHEMA = f"""
BEGIN;
CREATE TABLE files (output BLOB PRIMARY KEY, name BLOB NOT NULL, is_moving INTEGER NOT NULL, entry TEXT NOT NULL);
CREATE INDEX by_name ON files (name);
CREATE INDEX moving ON files (is_moving) WHERE is_moving;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

Stamp = list[int]  # size, and times of modification and of change, in nanoseconds


def default_path(output: Path, is_private: bool) -> Path:
    """A journal holds local paths, so that of a folder which is published is kept in the user's cache."""
    if not is_private:
        return output / DEFAULT_NAME
    name = hashlib.sha256(os.fsencode(output.resolve())).hexdigest()[:16]
    return platformdirs.user_cache_path("perceptual-rc") / f"{name}.sqlite"


def stamp_of(path: StrPath) -> Stamp | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


@dataclass(frozen=True)
class Entry:
    """`output`, `name`, `staged` and the keys of `displaced` are relative to the output folder."""

    output: str
    name: str  # the source's path, as the output mirrors it
    source: str
    key: str | None  # of options and versions; None if another try may end better
    source_stamp: Stamp | None
    source_digest: str | None
    output_stamp: Stamp | None
    line: dict[str, Any]
    staged: str | None  # the finished file, until it has moved
    displaced: dict[str, Stamp | None]  # what the move replaces or removes, as it was

    def is_intact(self, root: Path) -> bool:
        """Moving a file alters its time of change, so that is left out."""
        stamp = stamp_of(f"{root}/{self.output}")  # on a rerun, a Path would cost more than the call
        return stamp is not None and self.output_stamp is not None and stamp[:2] == self.output_stamp[:2]


class Journal:
    """One run has it at a time. Without a path it lives in memory."""

    def __init__(self, path: Path | None, root: Path) -> None:
        self._path, self._root = path, root
        with self._errors():
            self._database = sqlite3.connect(path or ":memory:", timeout=2, check_same_thread=False)
            try:
                self._open()
            except BaseException:
                self._database.close()
                raise

    def close(self, keeps_changes: bool) -> None:
        with contextlib.closing(self._database), contextlib.suppress(sqlite3.Error):
            self._database.commit() if keeps_changes else self._database.rollback()

    def entries(self, name: str) -> list[Entry]:
        return self._select("name = ?", os.fsencode(name))

    def owners(self, outputs: Sequence[str]) -> list[str | None]:
        """The name of the source whose result each one is."""
        query = "SELECT name FROM files WHERE output = ?"
        with self._errors():
            rows = [self._database.execute(query, [os.fsencode(output)]).fetchone() for output in outputs]
        return [row and os.fsdecode(row[0]) for row in rows]

    def deliver(self, entry: Entry) -> bool:
        """Move the staged file into place, unless a file that it displaces has changed. Safe to cut off anywhere."""
        self.write(entry)
        with self._errors():
            self._database.commit()
        return self._finish(entry)

    def recover(self) -> None:
        for entry in self._select("is_moving"):
            self._finish(entry)

    def write(self, entry: Entry) -> None:
        row = os.fsencode(entry.output), os.fsencode(entry.name), entry.staged is not None, json.dumps(asdict(entry))
        with self._errors():
            self._database.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?)", row)

    def _finish(self, entry: Entry) -> bool:
        if entry.staged is None:
            return True
        staged, output = self._root / entry.staged, self._root / entry.output
        unchanged = [name for name, stamp in entry.displaced.items() if stamp_of(self._root / name) == stamp]
        if staged.exists() and len(unchanged) == len(entry.displaced):
            staged.replace(output)
        if staged.exists() or not entry.is_intact(self._root):
            staged.unlink(missing_ok=True)
            self._forget(entry.output)
            return False
        for name in unchanged:
            if name != entry.output:
                _sync_folder(output.parent)  # the new name is on disk before the old one goes
                (self._root / name).unlink(missing_ok=True)
                self._forget(name)
        self.write(replace(entry, staged=None, displaced={}))
        return True

    def _forget(self, output: str) -> None:
        with self._errors():
            self._database.execute("DELETE FROM files WHERE output = ?", [os.fsencode(output)])

    def _select(self, condition: str, *values: object) -> list[Entry]:
        with self._errors():
            rows = self._database.execute(f"SELECT entry FROM files WHERE {condition}", values).fetchall()
        return [Entry(**json.loads(text)) for (text,) in rows]

    def _open(self) -> None:
        def value(query: str) -> Any:
            return self._database.execute(query).fetchone()[0]

        value("PRAGMA locking_mode = EXCLUSIVE")  # which also lets the log work on network file systems
        is_new = not value("SELECT count(*) FROM sqlite_master")
        if not is_new and value("PRAGMA application_id") != _APPLICATION_ID:
            raise OutputError(f"{self._path} is not a journal", "bad-journal")
        if (version := value("PRAGMA user_version")) > FORMAT_VERSION:
            raise OutputError(f"the journal {self._path} has format {version}, from a newer release", "bad-journal")
        value("PRAGMA journal_mode = WAL")
        self._database.executescript("PRAGMA synchronous = FULL; PRAGMA cache_size = -512; BEGIN EXCLUSIVE; COMMIT;")
        if is_new:
            self._database.executescript(_SCHEMA)

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if "locked" in str(error):
                message = f"another run is using the journal {self._path}; wait, or name another with --journal"
                raise OutputError(message, "journal-in-use") from error
            raise OutputError(f"can't use the journal {self._path}: {error}", "bad-journal") from error


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
