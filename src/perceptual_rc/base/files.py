"""Reads that name their trouble, and writes that leave either the whole file or none."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from perceptual_rc.base.errors import InputError, OutputError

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
        with self.writing() as partial:
            partial.write_bytes(data)

    def copy(self, source: Path) -> None:
        with self.writing() as partial:
            shutil.copyfile(source, partial)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        """A temporary name beside the path, which takes the path's place if the block ends well."""
        self.require_free()
        partial = self.path.with_name(f".perceptual-rc-{secrets.token_hex(6)}.partial")
        with write_errors(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                yield partial
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
                partial.replace(self.path)
            finally:
                partial.unlink(missing_ok=True)


@contextlib.contextmanager
def write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"can't write {path}: {error.strerror or error}") from error


def open_source(path: StrPath) -> BinaryIO:
    try:
        return Path(path).open("rb", buffering=0)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError("no such file", "not-found") from error
    except IsADirectoryError as error:
        raise InputError("it is a folder, not a file", "is-folder") from error
    except (OSError, ValueError) as error:
        raise InputError(f"it can't be read: {getattr(error, 'strerror', None) or error}", "unreadable") from error


def _is_same_file(first: StrPath, second: StrPath) -> bool:
    try:
        return Path(first).samefile(second)
    except OSError:
        return False
