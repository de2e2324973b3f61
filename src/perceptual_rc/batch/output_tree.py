"""The output tree: what in it is finished and ours, and the only place where a result takes its final name."""

import contextlib
import hashlib
import itertools
import os
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from perceptual_rc.base.errors import InputError, OutputError
from perceptual_rc.base.files import OWN_PREFIX, Destination, absolute, digest_of, write_errors
from perceptual_rc.base.results import Result
from perceptual_rc.batch.file_types import names_for
from perceptual_rc.batch.journal import Entry, Journal, Stamp, stamp_of
from perceptual_rc.batch.source_tree import Folder, SourceTree
from perceptual_rc.batch.task import BESIDE, TaskResult, is_broken, plain_result
from perceptual_rc.image.formats import Codec

# Failures that the same file and options would meet again.
_FINAL_FAILURES = ("corrupt", "empty", "not-a-picture", "not-a-video", "too-large", "unsupported", "limit-not-met")
_LONGEST_STEM_BYTES = 220


@dataclass(frozen=True)
class SourceFile:
    source: Path
    copy: Path  # where a plain copy would go
    name: str  # its own path, as the output mirrors it
    stem: str
    stamp: Stamp | None

    @property
    def size_bytes(self) -> int:
        return self.stamp[0] if self.stamp else 0


class OutputTree:
    def __init__(
        self, tree: SourceTree, journal_path: Path | None, key: str, *, in_place: bool, beside: bool, overwrite: bool
    ) -> None:
        self._tree, self._root, self._key = tree, absolute(tree.output), key
        self._in_place, self._beside, self._overwrite = in_place, beside, overwrite
        self.journal = Journal(journal_path, self._root)
        # Whoever holds a journal owns the unfinished files that are named after it.
        owner = os.fsencode(absolute(journal_path)) if journal_path else secrets.token_bytes()
        self._prefix = f"{OWN_PREFIX}-{hashlib.sha256(owner).hexdigest()[:8]}-"
        self._stages = (f"{self._prefix}{run}{n:010}" for run in [secrets.token_hex(4)] for n in itertools.count())

    def items(self, folder: Folder, codecs: Sequence[Codec]) -> Iterator[SourceFile]:
        mirror, output = self._tree.mirror(folder.path), self._tree.output_folder(folder.path)
        prefix = f"{mirror}/" if mirror.parts else ""
        if self._beside:  # a whole name is the stem, so no two meet
            for name in folder.names:
                yield SourceFile(folder.path / name, output / name, prefix + name, name, stamp_of(folder.path / name))
            return
        taken, files = {name: name for name in folder.folders}, []
        with contextlib.suppress(OSError), os.scandir(output) as entries:
            for entry in entries:
                if self._in_place or entry.is_dir(follow_symlinks=False):
                    taken[entry.name] = entry.name
                else:
                    files.append(entry.name)
        owners = self.journal.owners([prefix + name for name in files])
        taken |= {name: owner.rpartition("/")[2] for name, owner in zip(files, owners, strict=True) if owner}
        for name, (copy, stem) in names_for(folder.path, folder.names, taken, codecs).items():
            source = folder.path / name
            yield SourceFile(source, output / copy, prefix + name, stem, stamp_of(source))

    def sweep(self, folder: Path) -> None:
        """Remove what a run that was killed left unfinished."""
        with contextlib.suppress(OSError):
            for path in folder.glob(f"{self._prefix}*"):
                path.unlink()

    def finished(self, item: SourceFile) -> Result | None:
        for entry in self.journal.entries(item.name):
            if entry.key == self._key and entry.is_intact(self._root) and self._has_content_of(item, entry):
                output = item.copy.with_name(entry.output.rpartition("/")[2])
                return Result.from_dict(
                    entry.line | {"source": str(item.source), "output": str(output), "resumed": True}
                )
        return None

    def destination(self, item: SourceFile) -> Destination:
        source, copy = absolute(item.source), absolute(item.copy)
        own = [] if self._in_place and not self._beside else [self._root / entry.output for entry in self._own(item)]
        return Destination(
            copy,
            self._overwrite,
            protected=[] if self._in_place else [source],
            replaceable=[*own, *[source] * self._in_place],
            is_among_sources=self._tree.holds_output,
            is_named=False,
            stem=item.stem,
            like=source,
            stage=copy.with_name(next(self._stages)),
        )

    def earlier_results(self, item: SourceFile) -> dict[Path, str | None]:
        """Each with the digest of the source that it was made from. A copy of a damaged source is no result."""
        entries = () if self._in_place else self._own(item)
        return {self._root / each.output: each.source_digest for each in entries if not is_broken(each.line)}

    def note_untouched(self, item: SourceFile, result: Result) -> Result:
        """Of a file in place that no worker reads."""
        sizes: dict[str, Any] = {"bytes_in": item.size_bytes, "bytes_out": item.size_bytes}
        result = replace(result, source=str(item.source), output=str(item.source), **sizes)
        if self._beside:  # the file may be a result, whose entry must stay
            return result
        if any(entry.line["reason"] == result.reason for entry in self.journal.entries(item.name)):
            return replace(result, resumed=True)
        source = str(absolute(item.source))
        self.journal.write(
            Entry(item.name, item.name, source, None, item.stamp, None, item.stamp, result.to_dict(), None, {})
        )
        return result

    def deliver(self, item: SourceFile, destination: Destination, task_result: TaskResult) -> list[str]:
        """Returns warnings."""
        result, stage, warnings = task_result.result, destination.stage, list[str]()
        if result.output is None or stage is None:
            return warnings
        output = Path(result.output)
        if (stamp := stamp_of(item.source)) != item.stamp:  # an indexer may have touched only its attributes
            if digest_of(item.source) != task_result.source_digest or not stamp or stamp[:2] != (item.stamp or [])[:2]:
                raise InputError("the file changed while it was read", "source-changed")
            item = replace(item, stamp=stamp)
        if self._in_place and result.status != "encoded":
            stage.unlink(missing_ok=True)
        if self._beside and result.status == "encoded" and not self._in_place:
            self._copy_source(item, destination, task_result.source_digest)
        is_staged, displaced = stage.exists(), {}
        if is_staged:
            self._require_free(replace(destination, path=output))
            displaced = {self._relative(output): stamp_of(output), **self._outdated(item)}
            for name in displaced:
                if self._root / name in task_result.unrelated and not self._overwrite:
                    warnings.append(self._set_aside(self._root / name))
                    displaced[name] = None
        elif not (output.exists() and output.samefile(item.source)):
            raise OutputError(f"the worker's file for {output} is not here: is the storage shared?", "not-shared")
        entry = Entry(
            output=self._relative(output),
            name=item.name,
            source=str(absolute(item.source)),
            key=self._key if result.status != "failed" or result.reason_code in _FINAL_FAILURES else None,
            source_stamp=item.stamp,
            source_digest=task_result.source_digest,
            output_stamp=stamp_of(stage if is_staged else output),
            line=result.to_dict(),
            staged=self._relative(stage) if is_staged else None,
            displaced=displaced,
        )
        with write_errors(output):
            if not self.journal.deliver(entry):
                raise InputError("a file changed while it was being replaced", "source-changed")
        if self._beside and not is_broken(entry.line):
            self._remove_stale(item)
        elif self._in_place and is_staged:  # the result is the next run's source
            now = {"name": entry.output, "source_stamp": stamp_of(output), "source_digest": None}
            self.journal.write(replace(entry, staged=None, displaced={}, **now))  # type: ignore[arg-type]
        return warnings

    def _copy_source(self, item: SourceFile, destination: Destination, digest: str | None) -> None:
        """For a result to stand beside. The entry has no key, so that it never counts as the result."""
        copy = replace(destination, stage=None)
        self._require_free(copy)
        copy.copy(item.source)
        line = plain_result("kept", "its result is beside it", BESIDE).to_dict()
        stamps = item.stamp, digest, stamp_of(copy.path)
        self.journal.write(
            Entry(self._relative(copy.path), item.name, str(absolute(item.source)), None, *stamps, line, None, {})
        )

    def _remove_stale(self, item: SourceFile) -> None:
        """A server would go on preferring the results of what the source was before."""
        for entry in self._own(item):
            if entry.output != item.name and not self._has_content_of(item, entry):
                with write_errors(self._root / entry.output):
                    (self._root / entry.output).unlink()

    def _require_free(self, destination: Destination) -> None:
        """With what only the whole tree can tell."""
        path = destination.path
        if not self._in_place and os.path.lexists(path):
            is_ours = path in destination.replaceable
            destination = replace(
                destination,
                protected=[*destination.protected, *[path] * self._tree.is_named_source(path)],
                is_among_sources=not is_ours and self._tree.may_be_original(path),
            )
        destination.require_free()

    def _set_aside(self, earlier: Path) -> str:
        stem = os.fsdecode(os.fsencode(earlier.stem)[:_LONGEST_STEM_BYTES].decode(errors="ignore"))
        names = (earlier.with_name(f"{stem}.earlier-{number}{earlier.suffix}") for number in itertools.count(1))
        aside = next(name for name in names if not os.path.lexists(name))
        with write_errors(aside):
            earlier.rename(aside)
        shown = self._tree.output / self._relative(aside)
        return f"the earlier result under this name seems to be of something else, so it was moved to {shown}"

    def _own(self, item: SourceFile) -> list[Entry]:
        """Earlier results of this very source, as we left them."""
        return [
            entry
            for entry in self.journal.entries(item.name)
            if entry.is_intact(self._root)
            and (entry.source == str(absolute(item.source)) or self._has_content_of(item, entry))
        ]

    def _outdated(self, item: SourceFile) -> dict[str, Stamp | None]:
        """What a new result makes needless: its source if in place, or else a copy that stood in for it."""
        if self._beside:
            return {}
        if self._in_place:
            return {item.name: item.stamp}
        copies = [entry.output for entry in self._own(item) if entry.line["status"] != "encoded"]
        return {name: stamp_of(self._root / name) for name in copies if not (self._root / name).samefile(item.source)}

    def _has_content_of(self, item: SourceFile, entry: Entry) -> bool:
        if item.stamp == entry.source_stamp:
            return True
        is_same_size = item.stamp and entry.source_stamp and item.stamp[0] == entry.source_stamp[0]
        with contextlib.suppress(InputError):
            if is_same_size and entry.source_digest == digest_of(item.source):
                self.journal.write(replace(entry, source_stamp=item.stamp))
                return True
        return False

    def _relative(self, path: Path) -> str:
        return str(path.relative_to(self._root))
