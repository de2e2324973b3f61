"""One video from its source to its finished file."""

import contextlib
import itertools
import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

from perceptual_rc.audience import Target
from perceptual_rc.audience._misses import OnMiss
from perceptual_rc.base.errors import LimitError
from perceptual_rc.base.events import Listener, Progress
from perceptual_rc.base.files import Destination, write_errors
from perceptual_rc.base.results import Result
from perceptual_rc.video import outcome
from perceptual_rc.video.calibration import calibration_warnings
from perceptual_rc.video.choices import recipe_for
from perceptual_rc.video.mux import write_video
from perceptual_rc.video.packets import read_packets
from perceptual_rc.video.recipe import Recipe
from perceptual_rc.video.request import Request, container_of_extension
from perceptual_rc.video.scan import scan
from perceptual_rc.video.schedule import settle_all, tasks_of
from perceptual_rc.video.settle import Task
from perceptual_rc.video.source import Source
from perceptual_rc.video.store import Chunk, ChunkStore
from perceptual_rc.video.tracks import tracks_for


class _SourceStands(Exception):
    def __init__(self, reason: str = "it would not shrink within the limit", reason_code: str = "no-gain") -> None:
        self.reason, self.reason_code = reason, reason_code


@dataclass(frozen=True, kw_only=True)
class Job:
    source: Source
    request: Request
    target: Target
    on_miss: OnMiss
    uniform: bool
    exact: bool
    jobs: int
    executor: Executor | None
    progress: Listener

    def run(self, destination: Destination, store: ChunkStore) -> Result:
        """Finished chunks stay in the store only if the work is cut short, by a signal or by a fault."""
        chunks: list[Chunk] = []
        try:
            result = self._encode(destination, store, chunks)
        except _SourceStands as stands:
            result = self._keep(destination, stands, sum(chunk.probes for chunk in chunks))
        except LimitError:
            store.remove()
            raise
        store.remove()
        return result

    def _encode(self, destination: Destination, store: ChunkStore, chunks: list[Chunk]) -> Result:
        recipe = recipe_for(self.source, self.request)
        tracks = tracks_for(recipe, self.request.allowed_losses)
        destination = _named_for(destination, recipe.container)
        destination.require_free()
        scanned = scan(self.source, self.jobs, self.progress)
        recipe = recipe_for(scanned.reel.source, self.request)
        tasks = tasks_of(scanned, recipe, self.target, uniform=self.uniform, exact=self.exact, jobs=self.jobs)
        bytes_in = self.source.path.stat().st_size
        size_budget = bytes_in if self._may_keep(recipe) else math.inf
        with write_errors(destination.path):
            self._settle(tasks, store, chunks, size_budget)

        self.progress(Progress(message="writing", done=1))
        packets = itertools.chain.from_iterable(read_packets(store.packets(task.key)) for task in tasks)
        with destination.writing() as partial:
            mux_warnings = write_video(partial, recipe, scanned.reel, chunks, packets, tracks, tasks[0].threads)
            result = outcome.encoded(tasks, chunks, bytes_in, partial.stat().st_size)
            if result.bytes_out >= size_budget:
                raise _SourceStands
        doubts = calibration_warnings(result.ppd, self.source, params=recipe.tuning.params)
        grew = [f"the file grew from {bytes_in:,} to {result.bytes_out:,} bytes"] * (result.bytes_out > bytes_in)
        return replace(
            result,
            output=str(destination.path),
            warnings=(*doubts, *scanned.warnings, *recipe.warnings, *tracks.warnings, *mux_warnings, *grew),
            dropped=(*tracks.losses, *recipe.dropped),
        )

    def _settle(self, tasks: list[Task], store: ChunkStore, chunks: list[Chunk], size_budget: float) -> None:
        """Stops as soon as the end is known."""
        video_bytes = 0
        with contextlib.closing(settle_all(tasks, store, self.executor, self.jobs, self.progress)) as settled:
            for task, chunk in zip(tasks, settled, strict=True):
                chunks.append(chunk)
                video_bytes += chunk.size_bytes
                if video_bytes >= size_budget:
                    raise _SourceStands
                if self.on_miss != "best" and (miss := outcome.miss_of(task, chunk)):
                    raise miss if self.on_miss == "fail" else _SourceStands(str(miss), miss.reason_code)

    def _may_keep(self, recipe: Recipe) -> bool:
        """Only if the source is all that was asked for."""
        source, request = self.source, self.request
        return (
            request.codec in (None, source.codec)
            and request.container in (None, source.container)
            and (request.pix_fmt is None or recipe.coded.pix_fmt == source.layout.pix_fmt)
            and ((request.width, request.height) == (None, None) or recipe.viewed.size == source.layout.size)
            and (request.keyframe_interval, request.cap) == (None, None)
        )

    def _keep(self, destination: Destination, stands: _SourceStands, probes: int) -> Result:
        source = self.source.path
        if container_of_extension(destination.path.suffix) != self.source.container or not destination.is_named:
            destination = replace(destination, path=destination.path.with_suffix(source.suffix))
        destination.copy(source)
        result = outcome.kept(
            self.source, self.target, source.stat().st_size, stands.reason, stands.reason_code, probes
        )
        return replace(result, output=str(destination.path))


def _named_for(destination: Destination, container: str) -> Destination:
    path = destination.path
    if destination.is_named or container_of_extension(path.suffix) == container:
        return destination
    return replace(destination, path=path.with_suffix(f".{container}"))
