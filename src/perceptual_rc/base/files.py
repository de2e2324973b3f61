"""Reads that name their trouble, and writes that leave either the whole file or none."""

import contextlib
import hashlib
import io
import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, Self

from perceptual_rc.base.errors import InputError, OutputError, UsageError, option_text

StrPath = str | os.PathLike[str]

OWN_PREFIX = ".perceptual-rc"  # of every file that is ours and no result
_OWN_NAME = re.compile(re.escape(OWN_PREFIX) + r"(\.sqlite(-\w+)?|(-[0-9a-f]{8,})+(\.partial|\.chunks)?)")
_LONGEST_NAME_BYTES = 255
_SIGNED_HEAD_BYTES = 512


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


@dataclass(frozen=True)
class Destination:
    """Where a file goes. `require_free` is the one rule for what may be replaced there, and every command asks it.

    A source is never replaced, unless it is the `replaceable` source of a run in place. What we wrote ourselves is
    replaced unasked: a result that the journal names, or a report that has our signature. Anything else needs
    `overwrite`.
    """

    path: Path
    overwrite: bool = False
    protected: Collection[StrPath] = ()  # the sources
    replaceable: Collection[Path] = ()  # even without `overwrite`
    signatures: Collection[bytes] = ()  # of a report or a plot: one of these is near the start of an earlier one
    is_among_sources: bool = False  # so that `overwrite` replaces nothing
    is_named: bool = True  # by the user; otherwise the name is the source's, and its extension means nothing
    stem: str | None = None  # to put another extension after, if not the path's own
    like: StrPath | None = None  # the file whose times and permissions it takes
    stage: Path | None = None  # where the finished file waits for someone else to move it

    @classmethod
    def of(cls, output: "StrPath | Destination", overwrite: bool, source: object) -> "Destination":
        if isinstance(output, Destination):
            return output
        path = path_text(source)
        return cls(Path(output), overwrite, protected=[path] if path else [], like=path)

    @classmethod
    def of_report(cls, path: StrPath, signatures: Collection[bytes], sources: Collection[StrPath] = ()) -> Self:
        """Checked at once, so that a wrong name is refused before the work."""
        destination = cls(Path(path), protected=sources, signatures=signatures)
        destination.require_free()
        return destination

    def with_extension(self, extension: str) -> Self:
        return replace(self, path=self.path.with_name((self.stem or self.path.stem) + extension), is_named=False)

    def require_free(self) -> None:
        if len(os.fsencode(self.path.name)) > _LONGEST_NAME_BYTES:
            raise OutputError(f"the name {self.path.name} is too long", "name-too-long")
        if not os.path.lexists(self.path):
            return
        if self.path.is_dir() and not self.path.is_symlink():
            raise OutputError(f"{self.path} is a folder", "output-exists")
        if any(_is_same_file(self.path, other) for other in self.protected):
            raise OutputError(f"{self.path} is a source; only {option_text('in_place')} replaces one", "output-in-use")
        if self.path in self.replaceable or self._is_earlier_report():
            return
        if self.signatures:
            raise UsageError(f"{self.path} exists, and is not from an earlier run")
        if self.is_among_sources:
            raise OutputError(f"{self.path} exists among the sources, where it may be an original", "output-in-use")
        if not self.overwrite:
            raise OutputError(f"{self.path} exists; {option_text('overwrite')} replaces it", "output-exists")

    def _is_earlier_report(self) -> bool:
        """An empty file is one that the caller made to hold it."""
        if not self.signatures or not self.path.is_file():
            return False
        with open_source(self.path) as file:
            head = file.read(_SIGNED_HEAD_BYTES)
        return not head or any(signature in head for signature in self.signatures)

    def write(self, data: bytes) -> None:
        with self.writing() as partial:
            partial.write_bytes(data)

    def is_file_of(self, source: StrPath) -> bool:
        """A source that is kept may be where it should go already."""
        return not self.is_named and _is_same_file(self.path, source)

    def copy(self, source: StrPath) -> None:
        if self.is_file_of(source):
            return
        with open_source(source) as reading, self.writing() as partial, partial.open("wb") as file:
            shutil.copyfileobj(reading, file, 1 << 20)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        """A temporary name beside the path, which takes the path's place if the block ends well."""
        self.require_free()
        was_there = os.path.lexists(self.path)
        partial = self.path.with_name(f"{self.stage.name if self.stage else OWN_PREFIX}-{secrets.token_hex(6)}.partial")
        with write_errors(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                yield partial
                with partial.open("rb+") as file:
                    if self.like is not None:
                        _take_attributes(self.like, partial)
                    os.fsync(file.fileno())
                if not was_there:  # something may have taken the name meanwhile
                    self.require_free()
                partial.replace(self.stage or self.path)
            finally:
                partial.unlink(missing_ok=True)


@contextlib.contextmanager
def write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"can't write {path}: {error.strerror or error}") from error


def open_source(path: StrPath) -> io.FileIO:
    try:
        return Path(path).open("rb", buffering=0)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError("no such file", "not-found") from error
    except IsADirectoryError as error:
        raise InputError("it is a folder, not a file", "is-folder") from error
    except (OSError, ValueError) as error:
        raise InputError(f"it can't be read: {getattr(error, 'strerror', None) or error}", "unreadable") from error


def path_text(source: object) -> str | None:
    """None for a source that is no path."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def absolute(path: StrPath) -> Path:
    """Without `..`. Links are followed only where the system follows them to find what `..` means."""
    whole = Path(path).absolute()
    if ".." not in whole.parts:
        return whole
    end = len(whole.parts) - whole.parts[::-1].index("..")
    return Path(os.path.realpath(Path(*whole.parts[:end])), *whole.parts[end:])


def is_own_name(name: str) -> bool:
    """That of a journal, or of unfinished work."""
    return bool(_OWN_NAME.fullmatch(name))


def digest_of(path: StrPath) -> str:
    with open_source(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _take_attributes(source: StrPath, file: Path) -> None:
    if not Path(source).is_file():  # a pipe has none worth taking
        return
    status = Path(source).stat()
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    with contextlib.suppress(OSError):  # only root may give a file away
        os.chown(file, status.st_uid, status.st_gid)
    with contextlib.suppress(OSError):  # some file systems have no permissions
        shutil.copystat(source, file)


def _is_same_file(first: StrPath, second: StrPath) -> bool:
    try:
        return Path(first).samefile(second)
    except OSError:
        return False
