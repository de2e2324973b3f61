"""What a run reads, and where each folder of it goes."""

import functools
import glob
import itertools
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from perceptual_rc.base.errors import UsageError, option_text
from perceptual_rc.base.files import StrPath, absolute, is_own_name, path_text


@dataclass(frozen=True)
class Folder:
    path: Path  # as the user wrote it
    names: list[str]  # of everything in it that is read, but for folders
    folders: list[str] = field(default_factory=list)
    trouble: str | None = None  # why it can't be listed


class SourceTree:
    """The output mirrors everything from the deepest folder that holds all sources. Without one, it is that folder."""

    def __init__(self, sources: Iterable[StrPath], output: StrPath | None) -> None:
        self.missing: list[str] = []
        self._real_output = None if output is None else Path(output).resolve()
        named: dict[Path, Path] = {}
        anchors: set[Path] = set()
        self._roots: dict[Path, Path] = {}
        self._matched_in_output: set[Path] = set()
        for source in (os.fspath(source) for source in sources):
            base, paths = self._expanded(source)
            named |= {absolute(path): path for path in paths}
            self._roots |= {absolute(path): absolute(base) for path in paths if path.is_dir() or path != Path(source)}
            anchors |= {absolute(base)} if paths else set()
            self.missing += [] if paths else [source]
        folders = {place for place in named if place.is_dir()}
        outermost = {place: path for place, path in named.items() if folders.isdisjoint(place.parents)}
        self.folders = [path for place, path in outermost.items() if place in folders]
        self._files: dict[Path, list[Path]] = defaultdict(list)
        for place, path in outermost.items():
            if place not in folders:
                self._files[place.parent].append(path)
        self.has_files = bool(outermost)
        self.only_file = next(iter(outermost.values())) if len(outermost) == 1 and not folders else None
        self._named_files = {_real(place) for place in outermost.keys() - folders}
        self._real_folders = {_real(folder) for folder in self.folders}
        self._anchor = Path(os.path.commonpath(anchors or [Path.cwd()]))
        self.output = self._anchor if output is None else Path(output)
        self._is_in_place = output is None
        self.holds_output = bool(self._real_output and self._real_folders.intersection(self._real_output.parents))
        for folder in self.folders:
            if self._real_output and folder.resolve().is_relative_to(self._real_output):
                remedy = f"to replace files, use {option_text('in_place')}"
                raise UsageError(f"the output folder holds the source {folder}; {remedy}")

    def walk(self) -> Iterator[Folder]:
        for paths in self._files.values():
            yield Folder(paths[0].parent, sorted(path.name for path in paths))
        waiting = self.folders[::-1]
        while waiting:
            folder, inner = self._listed(waiting.pop())
            yield folder
            waiting += reversed(inner)

    def mirror(self, folder: Path) -> Path:
        """Relative to the output."""
        return absolute(folder).relative_to(self._anchor)

    def output_folder(self, folder: Path) -> Path:
        return folder if self._is_in_place else self.output / self.mirror(folder)

    def link_target(self, link: Path) -> Path:
        """For a copy of the link. One that leaves the tree can't stay relative."""
        target = absolute(link.parent / link.readlink())
        return link.readlink() if target.is_relative_to(self._anchor) else target

    def root_of(self, place: Path) -> Path | None:
        """Where the walk or the pattern that found this file began. None if the file itself was named."""
        return next((self._roots[each] for each in (place, *place.parents) if each in self._roots), None)

    def is_named_source(self, path: Path) -> bool:
        return bool(self._named_files) and _real(path) in self._named_files

    def may_be_original(self, path: Path) -> bool:
        """Is this file of the output one that the sources lead to, by any path?"""
        place = _real(path.parent) / path.name
        is_reached = place in self._matched_in_output or place in self._link_targets
        return is_reached or not self._real_folders.isdisjoint(place.parents)

    @functools.cached_property
    def _link_targets(self) -> set[Path]:
        paths = (folder.path / name for folder in self.walk() for name in folder.names)
        return {_real(path) for path in paths if path.is_symlink()}

    def _expanded(self, source: str) -> tuple[Path, list[Path]]:
        """The folder that a source is mirrored from, and what it names. A name that exists is no pattern."""
        path = Path(source)
        if source and os.path.lexists(source):
            return path if path.is_dir() else path.parent, [path]
        base = Path(*itertools.takewhile(lambda part: glob.escape(part) == part, path.parts))
        found = sorted(map(Path, glob.glob(source, recursive=True)), key=lambda path: -len(path.parts))  # noqa: PTH207
        matches = sorted({_real(path.parent) / path.name: path for path in found}.values())  # links may loop
        inner = self._real_output if self._real_output and base.resolve() in self._real_output.parents else None
        in_output = {match for match in matches if inner and _real(match).is_relative_to(inner)}
        self._matched_in_output.update(map(_real, in_output))
        return base, [match for match in matches if match not in in_output]

    def _listed(self, path: Path) -> tuple[Folder, list[Path]]:
        """Links to folders are not followed."""
        names, inner = [], []
        try:
            with os.scandir(path) as entries:
                for entry in entries:
                    if is_own_name(entry.name):
                        continue
                    if not entry.is_dir(follow_symlinks=False):
                        names.append(entry.name)
                    elif (path / entry.name).resolve() != self._real_output:
                        inner.append(path / entry.name)
        except OSError as error:
            return Folder(path, [], [], error.strerror), []
        return Folder(path, sorted(names), [each.name for each in inner]), sorted(inner)


def paths_of_many(source: Any) -> Iterable[StrPath] | None:
    """None for a single still or video."""
    if (name := path_text(source)) is not None:
        is_pattern = not os.path.lexists(name) and any(character in name for character in "*?")
        return [name] if is_pattern or Path(name).is_dir() else None
    return source if isinstance(source, list | tuple | set | Iterator) and not hasattr(source, "read") else None


def _real(path: Path) -> Path:
    """Unlike `Path.resolve`, it takes a link that leads to itself."""
    return Path(os.path.realpath(path))
