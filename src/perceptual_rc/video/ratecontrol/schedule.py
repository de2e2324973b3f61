"""Settle a file's chunks on the caller's executor, each starting from those before it."""

import hashlib
import statistics
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import av

from perceptual_rc.audience import Target
from perceptual_rc.base.progress import Listener, Meter
from perceptual_rc.base.version import __version__
from perceptual_rc.video.decode.scan import Scan
from perceptual_rc.video.decode.shots import on_grid, shots
from perceptual_rc.video.output_config import Recipe
from perceptual_rc.video.ratecontrol.chunk_search import Hint, Task, settle
from perceptual_rc.video.ratecontrol.chunk_store import Chunk, ChunkStore

_USUAL_PASSES = 1.5
_REMEMBERED_CHUNKS = 5
_POLL_SECONDS = 0.25

_Value = TypeVar("_Value")


def tasks_of(scanned: Scan, recipe: Recipe, target: Target, *, uniform: bool, exact: bool, cores: int) -> list[Task]:
    reel, parts = scanned.reel, shots(scanned.reel)
    groups = [parts] if uniform else [[shot] for shot in parts]
    interval = recipe.tuning.keyframe_interval
    keyframes = on_grid(reel, interval) if interval else []
    versions = __version__, av.__version__, av.library_versions, target._version
    source = astuple(replace(recipe.source, path=Path(), side_data=frozenset(), extras=frozenset()))
    job = versions, scanned.checksum, source, recipe.encoder.name, recipe.tuning, recipe.viewed, recipe.coded, target
    tasks = []
    for group in groups:
        span = reel.between(group[0].start, group[-1].stop)
        own = sorted(frame for frame in keyframes if span.start < frame < span.stop)
        key = hashlib.sha256(repr((job, exact, span.start, own)).encode() + span.records.tobytes()).hexdigest()[:32]
        tasks.append(Task(key, recipe, span, group, frozenset(own), target, exact, max(1, cores // len(groups))))
    return tasks


def settle_all(
    tasks: Sequence[Task], store: ChunkStore, executor: Executor | None, workers: int, progress: Listener
) -> Generator[Chunk, None, None]:
    """In order, on threads of its own if there is no executor. Closing the generator stops those at once.

    A chunk's hint comes from those a fixed number of places back, so timing never changes the file.
    """
    stored = {task.key: chunk for task in tasks if (chunk := store.load(task.key))}
    tally = _Tally(tasks, set(stored), progress)
    done: list[Chunk] = []
    pending: deque[Future[Chunk]] = deque()
    pool = executor or ThreadPoolExecutor(workers)

    def start(task: Task) -> Future[Chunk]:
        if task.key not in stored:
            hint, on_packet = hint_for(task.recipe, task.target, done), None if executor else partial(tally.count, task)
            return pool.submit(partial(settle, task, hint, store, on_packet))
        finished: Future[Chunk] = Future()
        finished.set_result(stored[task.key])
        return finished

    def next_done() -> Chunk:
        done.append(awaited(pending.popleft(), tally.report))
        tally.finished.add(tasks[len(done) - 1].key)
        tally.report()
        return done[-1]

    try:
        for task in tasks:
            if len(pending) == 2 * workers - 1:
                yield next_done()
            pending.append(start(task))
        while pending:
            yield next_done()
    finally:
        tally.stopped.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown()


def awaited(future: Future[_Value], on_wait: Callable[[], object]) -> _Value:
    """`on_wait` may raise to give up."""
    try:
        while not wait([future], _POLL_SECONDS).done:
            on_wait()
    except BaseException:
        future.cancel()
        raise
    return future.result()


class _Tally:
    """Frames done. How many passes a running chunk will take is not known, so it never counts as whole."""

    def __init__(self, tasks: Sequence[Task], finished: set[str], progress: Listener) -> None:
        self.finished, self.stopped = finished, threading.Event()
        self._frames = {task.key: len(task.reel) for task in tasks}
        self._packets: Counter[str] = Counter()
        self._meter = Meter(progress, sum(self._frames.values()), self._done())

    def count(self, task: Task) -> None:
        if self.stopped.is_set():
            raise CancelledError
        self._packets[task.key] += 1

    def report(self) -> None:
        self._meter.report(f"{len(self.finished)} of {len(self._frames)} chunks", self._done())

    def _done(self) -> float:
        return sum(
            frames if key in self.finished else frames * _share_done(self._packets[key] / frames)
            for key, frames in self._frames.items()
        )


def _share_done(passes: float) -> float:
    """Always rising, so that a run that is slow can be told from one that hangs."""
    return min(passes / _USUAL_PASSES, 0.9 + 0.09 * passes / (passes + 4))


def hint_for(recipe: Recipe, target: Target, before: Sequence[Chunk]) -> Hint:
    recent = before[-_REMEMBERED_CHUNKS:]
    typical = recipe.encoder.curve.setting_for(target.limit_jnd, recipe.ppd(target.viewing))
    shortfalls = [chunk.probe_shortfall for chunk in recent if chunk.probe_shortfall is not None]
    return Hint(
        setting=statistics.median([chunk.settled_setting for chunk in recent] or [typical]),
        probe_shortfall=statistics.median([0.0, 0.0, *shortfalls]),
    )
