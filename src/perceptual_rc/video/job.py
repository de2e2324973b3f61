"""One video from its source to its finished file."""

import contextlib
import math
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NoReturn, TypeVar

from perceptual_rc.audience import Target
from perceptual_rc.audience.misses import OnMiss
from perceptual_rc.base import keeping
from perceptual_rc.base.deadline import NO_DEADLINE, Deadline
from perceptual_rc.base.decode_limits import DecodeLimits, limits_in_force
from perceptual_rc.base.errors import CancelledError, LimitError, SkippedError
from perceptual_rc.base.files import Destination, write_errors
from perceptual_rc.base.keeping import ALREADY_ENCODED, NO_GAIN, UNSTRIPPED
from perceptual_rc.base.progress import Listener, Progress, ignore
from perceptual_rc.base.results import Result
from perceptual_rc.video import result as outcome
from perceptual_rc.video.calibration_warnings import calibration_warnings
from perceptual_rc.video.configure import output_config_for
from perceptual_rc.video.decode.integrity import require_as_declared
from perceptual_rc.video.decode.media_info import read_info
from perceptual_rc.video.decode.scan import ScanResult, scan
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders import PRESETS
from perceptual_rc.video.ffmpeg_command import ffmpeg_arguments
from perceptual_rc.video.mux.passthrough import Tracks, tracks_for
from perceptual_rc.video.mux.write import write_video
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol import size_forecast as forecast
from perceptual_rc.video.ratecontrol.chunk_search import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult, ChunkStore
from perceptual_rc.video.ratecontrol.deadline_preset import with_preset_for_deadline
from perceptual_rc.video.ratecontrol.schedule import awaited, chunks_of, search_chunks
from perceptual_rc.video.request import Request, container_of_extension

_READING_SHARE = 0.05  # of the whole job
_DEEP_FORMAT = "yuv420p10le"

_Value = TypeVar("_Value")


class _SourceStands(Exception):
    """With the reason and its code."""


class _NeedsDepth(Exception):
    """A shot can't meet the limit in 8 bits, and the codec has 10 to offer."""


@dataclass(frozen=True, kw_only=True)
class VideoJob:
    source: Source
    request: Request
    target: Target
    on_miss: OnMiss
    min_saving: float | None = None
    uniform: bool
    exact: bool
    dry_run: bool = False
    jobs: int
    executor: Executor | None = None
    progress: Listener
    deadline: Deadline = NO_DEADLINE
    _is_deepened: bool = False
    _chunk_results: list[ChunkResult] = field(default_factory=list)

    def run(self, destination: Destination) -> Result:
        """Finished chunks stay on disk only if the work is cut short, by a signal or by a fault."""
        store = ChunkStore.beside(destination.path)
        if self.dry_run:
            store = ChunkStore(Path(tempfile.mkdtemp()))
        try:
            result = self._deep_enough(lambda job: job._encode(destination, store))
        except _SourceStands as stands:
            result = self._keep(destination, *stands.args)
        except BaseException as error:
            if self.dry_run or isinstance(error, LimitError | CancelledError):
                store.remove()
            raise
        store.remove()
        return replace(result, dry_run=self.dry_run)

    def plan(self) -> tuple[Result, list[str] | None]:
        """What our encoders give, and ffmpeg's arguments for the same."""
        return self._deep_enough(VideoJob._plan)

    def _deep_enough(self, work: Callable[["VideoJob"], _Value]) -> _Value:
        """All shots share one depth, so one that needs more starts the file again."""
        try:
            return work(self)
        except _NeedsDepth:
            return work(replace(self, _is_deepened=True, _chunk_results=[]))

    def _plan(self) -> tuple[Result, list[str] | None]:
        tracks = self._tracks(self._config(self.source))
        scanned, chunks = self._chunks()
        with write_errors(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory() as folder:
            self._search_chunks(chunks, ChunkStore(Path(folder)), math.inf)
        video_bytes = sum(chunk_result.size_bytes for chunk_result in self._chunk_results)
        result = self._described(scanned, chunks, tracks, video_bytes, forecast.copied_bytes(self.source, tracks), [])
        keyframes = sorted({frame for chunk in chunks for frame in (chunk.clip.start, *chunk.keyframes)} - {0})
        return result, ffmpeg_arguments(chunks[0].config, result, tracks.copied, keyframes)

    def _encode(self, destination: Destination, store: ChunkStore) -> Result:
        config = self._config(self.source)
        is_as_asked = self._is_as_asked(config)
        if self.source.is_ours and is_as_asked and not outcome.has_stripped_tags(config):
            raise _SourceStands(*ALREADY_ENCODED)
        tracks = self._tracks(config)
        if not destination.is_named and container_of_extension(destination.path.suffix) != config.container:
            destination = destination.with_extension(f".{config.container}")
        destination.require_free()

        scanned, chunks = self._chunks()
        config, bytes_in = chunks[0].config, self.source.path.stat().st_size
        chunks = forecast.sample_of(chunks) if self.dry_run else chunks
        size_budget = keeping.size_budget(bytes_in, self.min_saving, not is_as_asked or bool(self.request.strip))
        with write_errors(destination.path):
            self._search_chunks(chunks, store, size_budget)

        chunk_results = self._chunk_results
        video_bytes = forecast.video_bytes(chunks, chunk_results, len(scanned.clip))
        with contextlib.ExitStack() as stack:
            if self.dry_run:
                bytes_out, mux_warnings = video_bytes + forecast.copied_bytes(self.source, tracks), []
            else:
                self.progress(Progress(message="writing", done=1))
                file, packets = (
                    stack.enter_context(destination.writing()),
                    [store.packets(chunk.key) for chunk in chunks],
                )
                parts = file.absolute(), config, scanned, chunk_results, packets, tracks, chunks[0].threads
                mux_warnings = self._call(write_video, *parts)
                bytes_out = file.stat().st_size
            if bytes_out >= size_budget:
                raise _SourceStands(*NO_GAIN)
        result = self._described(scanned, chunks, tracks, video_bytes, bytes_out - video_bytes, mux_warnings)
        return replace(result, output=str(destination.path))

    def _tracks(self, config: OutputConfig) -> Tracks:
        try:
            return tracks_for(config, self.request.allowed_losses)
        except SkippedError:  # damage can make a track look foreign, and no flag should accept that
            require_as_declared(self.source.path, read_info(self.source.path))
            raise

    def _config(self, source: Source) -> OutputConfig:
        return output_config_for(
            source, replace(self.request, pix_fmt=_DEEP_FORMAT) if self._is_deepened else self.request
        )

    def _lacks_depth(self, chunk: Chunk, chunk_result: ChunkResult) -> bool:
        may_deepen = chunk.config.encoder.plays_deep_anywhere and not self.request.pix_fmt and self.target._version > 1
        is_at_best = chunk_result.ending in ("plateau", "exhausted") and not chunk_result.is_capped
        return may_deepen and chunk.config.coded.bits == 8 and is_at_best

    def _chunks(self) -> tuple[ScanResult, list[Chunk]]:
        cores, reading = (1, ignore) if self.executor else (self.jobs, self._report_reading)
        scanned = self._call(_scan, self.source, cores, limits_in_force(), reading)
        config = self._config(scanned.clip.source)
        if self.request.preset in (None, *PRESETS):
            config = with_preset_for_deadline(config, scanned.clip, self.target._conditions, self.jobs, self.deadline)
        chunks = chunks_of(scanned, config, self.target, uniform=self.uniform, exact=self.exact, cores=cores)
        return scanned, [replace(chunk, deadline=self.deadline) for chunk in chunks]

    def _described(
        self,
        scanned: ScanResult,
        chunks: list[Chunk],
        tracks: Tracks,
        video_bytes: int,
        other_bytes: int,
        mux_warnings: list[str],
    ) -> Result:
        config, bytes_in, bytes_out = chunks[0].config, self.source.path.stat().st_size, video_bytes + other_bytes
        result = outcome.encoded(chunks, self._chunk_results, bytes_in, bytes_out)
        doubts = calibration_warnings(self.target, result.ppd, self.source, params=config.encoder_config.params)
        grew = [f"the file grew from {bytes_in:,} to {bytes_out:,} bytes"] * (bytes_out > bytes_in)
        return replace(
            result,
            video_bytes=video_bytes,
            other_bytes=other_bytes,
            warnings=(*doubts, *scanned.warnings, *config.warnings, *tracks.warnings, *mux_warnings, *grew),
            dropped=(*tracks.losses, *config.dropped),
        )

    def _report_reading(self, event: Progress) -> None:
        self._report(Progress(message=event.message, done=event.done and _READING_SHARE * event.done))

    def _report_encoding(self, event: Progress) -> None:
        self._report(replace(event, done=1 - (1 - _READING_SHARE) * (1 - (event.done or 0))))

    def _report(self, event: Progress) -> None:
        """Half a video is no result, so a deadline ends the work unless the nearest miss is wanted."""
        self.progress(event)
        if self.on_miss != "best" and event.done != 1 and self.deadline.seconds_left <= 0:
            self._miss(self.deadline.miss())

    def _miss(self, miss: LimitError) -> NoReturn:
        raise miss if self.on_miss == "fail" else _SourceStands(str(miss), miss.reason_code)

    def _call(self, work: Callable[..., _Value], *arguments: object) -> _Value:
        if self.executor is None:
            return work(*arguments)
        waiting = partial(self._report, Progress(message="waiting for a worker"))
        return awaited(self.executor.submit(partial(work, *arguments)), waiting)

    def _search_chunks(self, chunks: list[Chunk], store: ChunkStore, size_budget: float) -> None:
        """Stops as soon as the end is known."""
        video_bytes = 0
        with contextlib.closing(
            search_chunks(chunks, store, self.executor, self.jobs, self._report_encoding)
        ) as settled:
            for chunk, chunk_result in zip(chunks, settled, strict=True):
                self._chunk_results.append(chunk_result)
                video_bytes += chunk_result.size_bytes
                if video_bytes >= size_budget:
                    raise _SourceStands(*NO_GAIN)
                if self._lacks_depth(chunk, chunk_result):
                    raise _NeedsDepth
                if self.on_miss != "best" and (miss := outcome.miss_of(chunk, chunk_result)):
                    self._miss(miss)

    def _is_as_asked(self, config: OutputConfig) -> bool:
        """Is the source's video all that was asked for?"""
        source, request = self.source, self.request
        return (
            request.codec in (None, source.codec)
            and request.container in (None, source.container)
            and (request.pix_fmt is None or config.coded.pix_fmt == source.video_format.pix_fmt)
            and ((request.width, request.height) == (None, None) or config.reference.size == source.video_format.size)
            and (request.keyframe_interval, request.vbv) == (None, None)
            and not config.source.is_retagged
        )

    def _keep(self, destination: Destination, reason: str, reason_code: str) -> Result:
        source = self.source.path
        if destination.is_named and container_of_extension(destination.path.suffix) != self.source.container:
            destination = destination.with_extension(source.suffix)
        if not self.dry_run:
            destination.copy(source)
        probes = sum(chunk_result.probes for chunk_result in self._chunk_results)
        result = outcome.kept(self.source, self.target, source.stat().st_size, reason, reason_code, probes)
        is_unstripped = bool(self.request.strip) and reason_code != ALREADY_ENCODED[1]
        return replace(result, output=str(destination.path), warnings=(UNSTRIPPED,) * is_unstripped)


def _scan(source: Source, threads: int, bounds: DecodeLimits, progress: Listener) -> ScanResult:
    with bounds.applied():
        return scan(source, threads, progress)
