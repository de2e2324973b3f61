"""One video, from its source to its finished file."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import kept_result
from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.errors import SkippedError, option_text
from perceptual_rc.base.files import Destination, StrPath, write_errors
from perceptual_rc.base.progress import Progress, ignore
from perceptual_rc.base.results import Result
from perceptual_rc.base.sizes import size_text
from perceptual_rc.options import EncodeOptions, RunOptions, with_only_limit
from perceptual_rc.search import OverBudget, at_strictest_limit_that_fits
from perceptual_rc.video.configure import output_config_for
from perceptual_rc.video.containers import MIME_TYPES, container_of_extension
from perceptual_rc.video.decode.media_info import read_info
from perceptual_rc.video.decode.prepare import scan_to_encode, source_for
from perceptual_rc.video.decode.scan import ScanResult, require_sound
from perceptual_rc.video.encoders import PRESETS
from perceptual_rc.video.ffmpeg_command import ffmpeg_arguments
from perceptual_rc.video.forecast import AIMED_SHARE, Forecaster
from perceptual_rc.video.mux.passthrough import Tracks, changes_audio, has_stripped_tags, passthrough_bytes, tracks_for
from perceptual_rc.video.mux.write import write_video
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult, ChunkStore
from perceptual_rc.video.ratecontrol.deadline_preset import with_preset_for_deadline
from perceptual_rc.video.ratecontrol.schedule import chunks_of, on_executor, search_chunks
from perceptual_rc.video.result import encoded_result, miss_of

_READING_SHARE = 0.05  # of the whole job
_DEEP_FORMAT = "yuv420p10le"

_Value = TypeVar("_Value")


class VideoJob:
    """See `pipeline.policy.Job`. A job that only plans has no destination."""

    def __init__(self, path: StrPath, destination: Destination | None, options: EncodeOptions, run: RunOptions) -> None:
        self._destination, self._options, self._run = destination, options, run
        self._target = VideoTarget.of(options.target)
        self._source = source = source_for(path, options)
        self._config = config = output_config_for(source, options)
        self._is_warned = False
        self._chunks: list[Chunk] = []
        self._chunk_results: list[ChunkResult] = []
        is_as_asked = (
            (config.codec.name == source.codec or not (options.codec or options.encoder))
            and options.container in (None, source.container)
            and (options.pix_fmt is None or config.coded.pix_fmt == source.video_format.pix_fmt)
            and (not (options.width or options.height) or config.reference.size == source.video_format.size)
            and not (options.keyframe_interval or options.max_bitrate or options.filter or config.source.is_retagged)
            and not changes_audio(config, options.audio)
        )
        self.kept_bytes = source.path.stat().st_size
        self.is_conversion = not is_as_asked or bool(options.strip)
        self.is_already_encoded = source.is_ours and is_as_asked and not has_stripped_tags(config)

    @contextlib.contextmanager
    def encode(self, size_budget: float) -> Iterator[Result]:
        tracks, destination = self._tracks, self._free_destination()
        if self._run.dry_run and self.forecaster.is_worth_sampling:
            yield replace(self.forecaster.result(), output=str(destination.path))
            return
        self._look_ahead(size_budget)
        scanned = self._scanned
        with contextlib.ExitStack() as stack:
            store = stack.enter_context(self._chunk_store(is_resumable=not self._run.dry_run))
            with write_errors(destination.path):
                self._search(self._options, store, size_budget)
            file = None if self._run.dry_run else stack.enter_context(destination.writing())
            yield replace(self._written(scanned, tracks, store, file), output=str(destination.path))

    @contextlib.contextmanager
    def encode_within(self, max_bytes: int) -> Iterator[Result]:
        tracks, destination = self._tracks, self._free_destination()
        likely_jnd = self.forecaster.limit_jnd_for(max_bytes)
        if self._run.dry_run and self.forecaster.is_worth_sampling:
            yield replace(self.forecaster.result(self._laxer(likely_jnd)), output=str(destination.path))
            return
        with contextlib.ExitStack() as stack:
            store = stack.enter_context(self._chunk_store(is_resumable=not self._run.dry_run))
            file = None if self._run.dry_run else stack.enter_context(destination.writing())

            def attempt(limit_jnd: float) -> Result:
                with write_errors(destination.path):
                    self._search(replace(self._options, target=self._laxer(limit_jnd), min_vmaf=None), store, math.inf)
                self._chunks = [replace(chunk, target=self._target) for chunk in self._chunks]
                return self._written(self._scanned, tracks, store, file)

            self._is_warned = True  # of attempts that are not delivered
            limits = self._target.limit_jnd, likely_jnd
            result = at_strictest_limit_that_fits(
                attempt, lambda made: made.bytes_out / max_bytes, *limits, AIMED_SHARE
            )
            is_met = result.target_met and not self._options.min_vmaf
            yield replace(result, target_met=is_met, output=str(destination.path))

    @cached_property
    def forecaster(self) -> Forecaster:
        run = replace(self._run, progress=self._report if self._run.dry_run else self._report_sampling)
        return Forecaster(self._source, self._config, self._tracks, self._options, run, lambda: self._scanned)

    def keep(self, reason: str, reason_code: str) -> Result:
        source, destination = self._source.decoded, self._destination
        assert destination
        if destination.is_named and container_of_extension(destination.path.suffix) != source.container:
            destination = destination.with_extension(source.path.suffix)
        if not self._run.dry_run:
            destination.copy(source.path)
        probes = sum(each.probes for each in self._chunk_results)
        width, height = map(int, source.upright(*source.video_format.size))
        ppd = self._target.viewing.video_ppd(*source.shown_size(source.video_format))
        mime_type = MIME_TYPES.get(source.container, "application/octet-stream")
        return kept_result(
            self._target,
            ppd,
            self.kept_bytes,
            reason,
            reason_code,
            output=str(destination.path),
            format=source.container,
            mime_type=mime_type,
            codec=source.codec,
            width=width,
            height=height,
            probes=probes,
        )

    def plan(self) -> tuple[Result, list[str] | None]:
        """What our encoders give, and ffmpeg's arguments for the same."""
        tracks, scanned = self._tracks, self._scanned
        with write_errors(Path(tempfile.gettempdir())), self._chunk_store(is_resumable=False) as store:
            self._search(self._options, store, math.inf)
        result = self._result(scanned, tracks, None, [])
        keyframes = sorted({frame for chunk in self._chunks for frame in (chunk.clip.start, *chunk.keyframes)} - {0})
        return result, ffmpeg_arguments(self._chunks[0].config, result, tracks, keyframes)

    def _free_destination(self) -> Destination:
        destination, container = self._destination, self._config.container
        assert destination
        if not destination.is_named and container_of_extension(destination.path.suffix) != container:
            destination = destination.with_extension(f".{container}")
        destination.require_free()
        return destination

    def _look_ahead(self, size_budget: float) -> None:
        """Samples may show that the work is in vain. Only a caller who named a size has the file given up for that."""
        forecaster, is_size_named = self.forecaster, self._options.min_saving is not None or self._options.max_size
        if is_size_named and size_budget < math.inf and (estimate := forecaster.surely_over(size_budget)):
            require_sound(self._source, read_info(self._source.path))
            raise OverBudget(estimate.text)
        if self._run.deadline.seconds_left < math.inf:
            return
        if size_budget > self.kept_bytes:
            if estimate := forecaster.likely_over(self.kept_bytes):
                self._warn_of_growth(estimate.text)
        elif not is_size_named and forecaster.is_long and (estimate := forecaster.likely_over(self.kept_bytes)):
            self._warn_of_growth(estimate.text, "it would grow from {}, and so will be kept in the end")

    def _warn_of_growth(self, evidence: str, outlook: str = "it is going to grow from {}") -> None:
        if not self._is_warned:
            remedy = f"{option_text('min_saving', '10%')} gives up on such a file, and tradeoff shows other limits"
            warning = f"{outlook.format(size_text(self.kept_bytes))}: {evidence}; {remedy}"
            self._is_warned = True
            self._run.progress(Progress(message=warning, warning=warning))

    def _laxer(self, limit_jnd: float) -> Target:
        return with_only_limit(self._target, max_jnd=limit_jnd, confidence=None)

    def _written(self, scanned: ScanResult, tracks: Tracks, store: ChunkStore, file: Path | None) -> Result:
        if file is None:
            return self._result(scanned, tracks, None, [])
        self._run.progress(Progress(message="writing", done=1))
        first, packets = self._chunks[0], [store.packets(chunk.key) for chunk in self._chunks]
        parts = first.config, scanned, self._chunk_results, packets, tracks, first.threads
        warnings = self._call(write_video, file.absolute(), *parts)
        return self._result(scanned, tracks, file.stat().st_size, warnings)

    @cached_property
    def _tracks(self) -> Tracks:
        try:
            return tracks_for(self._config, self._options)
        except SkippedError:  # damage can make a track look foreign, and no flag should accept that
            require_sound(self._source, read_info(self._source.path))
            raise

    @cached_property
    def _scanned(self) -> ScanResult:
        progress = ignore if self._run.executor else self._report_reading
        return self._call(scan_to_encode, self._source, self._cores, self._options.decode_limits, progress)

    def _chunk_store(self, is_resumable: bool) -> contextlib.AbstractContextManager[ChunkStore]:
        if self._destination and is_resumable:
            return ChunkStore.beside(self._destination.path).until_done()
        return ChunkStore.temporary()

    def _search(self, options: EncodeOptions, store: ChunkStore, size_budget: float) -> None:
        """All shots share one depth, so one that needs more starts the file again."""
        if not self._search_at(options, self._scanned, store, size_budget):
            self._search_at(replace(options, pix_fmt=_DEEP_FORMAT), self._scanned, store, size_budget)

    def _search_at(self, options: EncodeOptions, scanned: ScanResult, store: ChunkStore, size_budget: float) -> bool:
        """It stops as soon as the end is known. False if a shot can't meet the limit in 8 bits, and 10 may be had."""
        run, config = self._run, output_config_for(scanned.clip.source, options)
        if options.preset in (None, *PRESETS):
            config = with_preset_for_deadline(config, scanned.clip, self._target._conditions, run.jobs, run.deadline)
        chunks = chunks_of(scanned, config, VideoTarget.of(options.target), options, run.deadline, self._cores)
        self._chunks, self._chunk_results = chunks, []
        may_deepen = config.codec.always_plays_10_bits and config.coded.bits == 8 and not options.pix_fmt
        video_bytes = 0
        with contextlib.closing(
            search_chunks(self._chunks, store, run.executor, run.jobs, self._report_encoding)
        ) as found:
            for chunk, result in zip(self._chunks, found, strict=True):
                self._chunk_results.append(result)
                if (video_bytes := video_bytes + result.size_bytes) >= size_budget:
                    raise OverBudget
                if video_bytes > self.kept_bytes and len(self._chunk_results) < len(chunks):
                    self._warn_of_growth(f"{len(self._chunk_results)} of {len(chunks)} chunks are as large already")
                is_at_best = result.stop_reason in ("plateau", "exhausted") and not result.is_capped
                if is_at_best and may_deepen and self._target._version > 1:
                    return False
                if options.on_miss != "best" and (miss := miss_of(chunk, result)):
                    raise miss
        return True

    def _result(self, scanned: ScanResult, tracks: Tracks, file_bytes: int | None, mux_warnings: list[str]) -> Result:
        """Without a file, its size is forecast."""
        video_bytes = sum(each.size_bytes for each in self._chunk_results)
        bytes_out = file_bytes or video_bytes + passthrough_bytes(self._source, tracks)
        result = encoded_result(self._chunks, self._chunk_results, self.kept_bytes, bytes_out)
        return replace(
            result,
            video_bytes=video_bytes,
            other_bytes=bytes_out - video_bytes,
            warnings=(*result.warnings, *scanned.warnings, *tracks.warnings, *mux_warnings),
            dropped=(*tracks.losses, *self._chunks[0].config.dropped),
        )

    @property
    def _cores(self) -> int:
        return 1 if self._run.executor else self._run.jobs

    def _call(self, work: Callable[..., _Value], *arguments: object) -> _Value:
        waiting = partial(self._report, Progress(message="waiting for a worker"))
        return on_executor(self._run.executor, partial(work, *arguments), waiting)

    def _report_sampling(self, event: Progress) -> None:
        self._report(Progress(message=event.message, done=0))

    def _report_reading(self, event: Progress) -> None:
        self._report(Progress(message=event.message, done=event.done and _READING_SHARE * event.done))

    def _report_encoding(self, event: Progress) -> None:
        self._report(replace(event, done=1 - (1 - _READING_SHARE) * (1 - (event.done or 0))))

    def _report(self, event: Progress) -> None:
        """Half a video is no result, so a deadline ends the work unless the nearest miss is wanted."""
        self._run.progress(event)
        if self._options.on_miss != "best" and event.done != 1 and self._run.deadline.seconds_left <= 0:
            raise self._run.deadline.miss()
