"""Search a file's chunks on the caller's executor, each starting from those before it."""

import hashlib
import statistics
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import av

from perceptual_rc.audience import Target
from perceptual_rc.base.deadline import CANCEL_IN_FORCE, Deadline
from perceptual_rc.base.progress import Listener, Meter
from perceptual_rc.base.version import __version__
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.decode.scan import ScanResult
from perceptual_rc.video.decode.shots import on_grid, regrouped, shots
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_search import StartingGuess, search_chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult, ChunkStore

_USUAL_PASSES = 1.5
_REMEMBERED_CHUNKS = 5
_POLL_SECONDS = 0.25

_Value = TypeVar("_Value")
# Its argument is to be called for each frame that is encoded, and may raise to stop the work.
ChunkWork = Callable[[Callable[[], object]], _Value]


def chunks_of(
    scanned: ScanResult,
    config: OutputConfig,
    target: Target,
    options: EncodeOptions,
    deadline: Deadline,
    cores: int,
    start_frames: Sequence[int] = (),
) -> list[Chunk]:
    """With `start_frames`, a chunk starts at the one of them that is nearest to its cut."""
    clip, parts = scanned.clip, shots(scanned.clip)
    is_one_run = options.uniform or not config.encoder.joins_chunks(config.encoder_config)
    groups = [parts] if is_one_run else regrouped(clip, parts, start_frames or [shot.start for shot in parts])
    interval = config.encoder_config.keyframe_interval
    keyframes = on_grid(clip, interval) if interval else []
    versions = __version__, av.__version__, av.library_versions, target._version
    source = astuple(replace(config.source, path=Path(), side_data=frozenset(), extras=frozenset(), unfiltered=None))
    job = (
        versions,
        scanned.checksum,
        source,
        config.encoder.version,
        config.encoder_config,
        config.reference,
        config.coded,
        target,
        options.min_vmaf,
    )
    chunks = []
    for group in groups:
        span = clip.between(group[0].start, group[-1].stop)
        own = sorted(frame for frame in keyframes if span.start < frame < span.stop)
        key = hashlib.sha256(repr((job, options.exact, span.start, own)).encode() + span.records.tobytes()).hexdigest()[
            :32
        ]
        threads = max(1, cores // len(groups))
        chunks.append(
            Chunk(key, config, span, group, frozenset(own), target, options.exact, threads, deadline, options.min_vmaf)
        )
    return chunks


def search_chunks(
    chunks: Sequence[Chunk], store: ChunkStore, executor: Executor | None, workers: int, progress: Listener
) -> Generator[ChunkResult, None, None]:
    def work_for(chunk: Chunk, before: Sequence[ChunkResult]) -> ChunkWork[ChunkResult]:
        return partial(search_chunk, chunk, starting_guess(chunk.config, chunk.target, before), store)

    stored = {chunk.key: chunk_result for chunk in chunks if (chunk_result := store.load(chunk.key))}
    return chunk_by_chunk(chunks, stored, work_for, executor, workers, progress)


def chunk_by_chunk(
    chunks: Sequence[Chunk],
    stored: Mapping[str, _Value],
    work_for: Callable[[Chunk, Sequence[_Value]], ChunkWork[_Value]],
    executor: Executor | None,
    workers: int,
    progress: Listener,
) -> Generator[_Value, None, None]:
    """In order, on threads of its own if there is no executor. Closing the generator stops those at once.

    `work_for` gets the results up to a fixed number of places back, so timing never changes the file.
    """
    chunk_progress = _ChunkProgress(chunks, set(stored), progress)
    done: list[_Value] = []
    pending: deque[Future[_Value]] = deque()
    pool = executor or ThreadPoolExecutor(workers, initializer=partial(CANCEL_IN_FORCE.set, chunk_progress.stopped))

    def start(chunk: Chunk) -> Future[_Value]:
        if chunk.key not in stored:
            on_frame = _nothing if executor else partial(chunk_progress.count, chunk)
            return pool.submit(partial(work_for(chunk, done), on_frame))
        finished: Future[_Value] = Future()
        finished.set_result(stored[chunk.key])
        return finished

    def next_done() -> _Value:
        done.append(awaited(pending.popleft(), chunk_progress.report))
        chunk_progress.finished.add(chunks[len(done) - 1].key)
        chunk_progress.report()
        return done[-1]

    try:
        for chunk in chunks:
            if len(pending) == 2 * workers - 1:
                yield next_done()
            pending.append(start(chunk))
        while pending:
            yield next_done()
    finally:
        chunk_progress.stopped.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown()


def _nothing() -> None:
    """Another process can't tell this one of its progress."""


def on_executor(executor: Executor | None, work: Callable[[], _Value], on_wait: Callable[[], object]) -> _Value:
    return work() if executor is None else awaited(executor.submit(work), on_wait)


def awaited(future: Future[_Value], on_wait: Callable[[], object]) -> _Value:
    """`on_wait` may raise to give up."""
    try:
        while not wait([future], _POLL_SECONDS).done:
            on_wait()
    except BaseException:
        future.cancel()
        raise
    return future.result()


class _ChunkProgress:
    """Frames done. How many passes a running chunk will take is not known, so it never counts as whole."""

    def __init__(self, chunks: Sequence[Chunk], finished: set[str], progress: Listener) -> None:
        self.finished, self.stopped = finished, threading.Event()
        self._frames = {chunk.key: len(chunk.clip) for chunk in chunks}
        self._packets: Counter[str] = Counter()
        self._meter = Meter(progress, sum(self._frames.values()), self._done())

    def count(self, chunk: Chunk) -> None:
        if self.stopped.is_set():
            raise CancelledError
        self._packets[chunk.key] += 1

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


def starting_guess(config: OutputConfig, target: Target, before: Sequence[ChunkResult]) -> StartingGuess:
    recent = before[-_REMEMBERED_CHUNKS:]
    typical = config.encoder.curve.setting_for(target.limit_jnd, config.ppd(target.viewing))
    shortfalls = [chunk_result.probe_shortfall for chunk_result in recent if chunk_result.probe_shortfall is not None]
    return StartingGuess(
        setting=statistics.median([chunk_result.ideal_setting for chunk_result in recent] or [typical]),
        probe_shortfall=statistics.median([0.0, 0.0, *shortfalls]),
    )
