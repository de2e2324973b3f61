"""The ladders of several sources, in a folder that mirrors them."""

import itertools
import threading
from collections import Counter, defaultdict
from collections.abc import Collection, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from perceptual_rc.base.deadline import stop_if_cancelled
from perceptual_rc.base.errors import CancelledError, Error, InputError, UsageError
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.ladders import Ladder
from perceptual_rc.base.progress import Meter, Progress
from perceptual_rc.batch.file_types import folded, kind_of
from perceptual_rc.batch.resources import Gate, Resources, still_resources, usable_memory_bytes
from perceptual_rc.batch.source_tree import Folder, SourceTree
from perceptual_rc.image.format_names import check_encoder_options, named_codecs
from perceptual_rc.options import Medium, RunOptions, resolve_jobs
from perceptual_rc.renditions.options import LadderOptions
from perceptual_rc.renditions.pictures.manifest import is_rung
from perceptual_rc.renditions.task import Task


def ladders_of(
    sources: Iterable[StrPath], output: Path, options: LadderOptions, overwrite: bool, run: RunOptions
) -> Generator[Ladder, None, None]:
    """Pictures come first, several at a time. Then each video has all the cores."""
    sources, stills = list(sources), options.encoding("still")
    if held := [each for each in sources if Path(each).is_dir() and _is_inside(Path(each), output)]:
        raise UsageError(f"the output folder holds the source {held[0]}; name one beside it or inside it")
    tree = SourceTree(sources, output)
    folders = list(tree.walk())
    tasks = [task for folder in folders for task in _tasks_in(folder, tree.output_folder(folder.path))]
    tasks = _with_neighbours(tasks)
    pictures, videos = ([task for task in tasks if task.medium == medium] for medium in ("still", "video"))
    if len(pictures) > 1 and options.pictures.alt:
        raise UsageError(f"alt describes one picture, and there are {len(pictures):,}")
    if pictures:
        check_encoder_options(named_codecs(stills.format or "auto", None), stills)
    for source in tree.missing:
        yield Ladder.undelivered(source, InputError("no such file", "not-found"))
    for folder in folders:
        if folder.trouble:
            yield Ladder.undelivered(
                str(folder.path), InputError(f"it can't be listed: {folder.trouble}", "unreadable")
            )

    cores = min(run.jobs, resolve_jobs(None)) if run.executor else run.jobs
    meter, gate = Meter(run.progress, len(tasks)), Gate(Resources(usable_memory_bytes(), cores))
    stopped, reporting, finished = threading.Event(), threading.Lock(), list[Task]()

    def report(event: Progress) -> None:
        stop_if_cancelled(stopped)
        with reporting:
            if event.warning:
                run.progress(event)
            meter.report(f"{len(finished):,} of {len(tasks):,} files", len(finished) + (event.done or 0))

    def ladder_of(task: Task) -> Ladder:
        try:
            if task.medium == "video":
                return task.run(options, overwrite, replace(run, progress=report))
            with gate.admitted(still_resources(Path(task.source), stills)):
                return task.run(options, overwrite, replace(run, progress=report, jobs=max(1, cores // len(pictures))))
        except CancelledError:
            raise
        except Error as error:
            return Ladder.undelivered(task.source, error)
        except MemoryError:
            return Ladder.undelivered(task.source, InputError("there is not enough memory for it", "out-of-memory"))
        finally:
            finished.append(task)

    with ThreadPoolExecutor(cores) as pool:
        try:
            yield from pool.map(ladder_of, pictures)
        finally:
            if len(finished) < len(pictures):
                stopped.set()
    yield from map(ladder_of, videos)


def _is_inside(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _tasks_in(folder: Folder, output: Path) -> Iterator[Task]:
    """The files of an earlier ladder are no sources."""
    media: dict[str, Medium] = {
        name: kind
        for name in folder.names
        if (kind := kind_of(folder.path / name)) != "other" and not is_rung(folder.path / name)
    }
    for medium, taken in (("still", []), ("video", folder.folders)):
        for name, stem in _stems([name for name in media if media[name] == medium], taken).items():
            yield Task(str(folder.path / name), media[name], output / stem if medium == "video" else output, stem)


def _with_neighbours(tasks: Collection[Task]) -> list[Task]:
    """Only a name with a hyphen, such as `a-400.jpg`, can be both a source's and a rung's."""
    by_stem = defaultdict[tuple[Path, str], list[Path]](list)
    for source in (Path(task.source) for task in tasks):
        by_stem[source.parent.resolve(), folded(source.name.rpartition("-")[0])].append(source)
    return [replace(task, neighbours=by_stem[task.folder.resolve(), folded(task.stem)]) for task in tasks]


def _stems(names: Collection[str], taken: Collection[str]) -> dict[str, str]:
    """No two are alike, even where case is ignored. `a.png` and `a.jpg` keep their whole names."""
    counts = Counter(map(folded, [*taken, *(Path(name).stem for name in names)]))
    stems = {name: Path(name).stem for name in names if counts[folded(Path(name).stem)] == 1}
    used = set(map(folded, [*taken, *stems.values()]))
    for name in names:
        if name not in stems:
            choices = itertools.chain([name], (f"{name}.{number}" for number in itertools.count(2)))
            stems[name] = next(stem for stem in choices if folded(stem) not in used)
            used.add(folded(stems[name]))
    return {name: stems[name] for name in names}
