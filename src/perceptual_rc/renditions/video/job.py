"""One video, from its source to a folder that can be served."""

import itertools
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.deadline import cancelled_by
from perceptual_rc.base.errors import option_text
from perceptual_rc.base.files import StrPath, path_text, write_errors
from perceptual_rc.base.ladders import Ladder, Rung
from perceptual_rc.base.progress import Listener, Progress, ignore, stage
from perceptual_rc.options import EncodeOptions, RunOptions
from perceptual_rc.renditions.video.cap import capped, segment_start_frames
from perceptual_rc.renditions.video.folder import LadderFolder
from perceptual_rc.renditions.video.options import VideoLadderOptions
from perceptual_rc.renditions.video.packaging.package import package
from perceptual_rc.renditions.video.packaging.page import write_page
from perceptual_rc.renditions.video.plan import FIRST_TOLERANCE, Planner
from perceptual_rc.renditions.video.rung import RungDraft
from perceptual_rc.renditions.video.search import searched
from perceptual_rc.renditions.video.sizes import configs_by_size, streaming_options
from perceptual_rc.renditions.video.spacing import level_of, lowest_level, spaced_rungs
from perceptual_rc.renditions.video.survey import survey
from perceptual_rc.video.choose_encoder import with_container_of
from perceptual_rc.video.configure import output_config_for
from perceptual_rc.video.decode.prepare import scan_to_encode, source_for
from perceptual_rc.video.mux.passthrough import tracks_for
from perceptual_rc.video.mux.write import write_video
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkStore
from perceptual_rc.video.ratecontrol.schedule import chunks_of, on_executor
from perceptual_rc.video.result import encoded_result, miss_of

_Value = TypeVar("_Value")
# The shares of the whole job at which each stage ends. Each further search takes half of what is left.
_SCANNED, _SURVEYED, _SEARCHED = 0.02, 0.15, 0.85
_CONSTRAINED_TOP_LEVELS = 4  # by which heights or a cap may lower the top rung, and so all the others


def video_ladder(
    source: StrPath, folder: Path, overwrite: bool, shape: VideoLadderOptions, options: EncodeOptions, run: RunOptions
) -> Ladder:
    started = time.perf_counter()
    with options.decode_limits.applied(), cancelled_by(run.cancel):
        destination = LadderFolder(folder, overwrite, source)
        destination.require_free()
        job = _Job(source, shape, options, run)
        with ChunkStore.beside(folder / "ladder").until_done() as store, write_errors(folder):
            drafts = job.search(store)
            shutil.rmtree(staged := store.folder / "stage", ignore_errors=True)
            staged.mkdir(parents=True)
            ladder = job.write(drafts, store, staged, folder)
            destination.take(staged, ladder)
    return replace(ladder, seconds=time.perf_counter() - started)


class _Job:
    def __init__(self, path: StrPath, shape: VideoLadderOptions, options: EncodeOptions, run: RunOptions) -> None:
        source, self._path, self._shape, self._run = source_for(path, options), path, shape, run
        self._max_bitrate = options.max_bitrate
        self._options = options = with_container_of(None, streaming_options(source, options))
        self._target, cores = VideoTarget.of(options.target), 1 if run.executor else run.jobs
        full = output_config_for(source, options, is_progressive=True)
        configs_by_size(full, shape.heights)  # so that wrong ones are refused before the scan
        self._tracks = tracks_for(full, options)
        reading = ignore if run.executor else stage(run.progress, 0, _SCANNED)
        self._scanned = self._call(scan_to_encode, source, cores, options.decode_limits, reading)
        full = output_config_for(self._scanned.clip.source, options, is_progressive=True)
        self._configs, self._warnings = configs_by_size(full, shape.heights)
        self._chunks = self._chunks_of(full, cores)
        self._is_constrained = bool(self._max_bitrate) or self._configs[0].is_scaled_back

    def search(self, store: ChunkStore) -> list[RungDraft]:
        viewers, run, rounds = self._target._viewers, self._run, itertools.count()
        top_level = viewers.fractional_level(self._target.limit_jnd) + _CONSTRAINED_TOP_LEVELS * self._is_constrained
        most_jnd = viewers.jnd_at_level(max(top_level, lowest_level(top_level, self._shape)) + FIRST_TOLERANCE[1])
        surveying = _named("trying sizes", stage(run.progress, _SCANNED, _SURVEYED))
        surveys = survey(self._chunks, self._configs, most_jnd, store, run, surveying)

        def search(rungs: Sequence[RungDraft]) -> list[RungDraft]:
            end = 1 - (1 - _SEARCHED) / 2 ** (number := next(rounds))
            searching = stage(run.progress, 2 * end - 1 if number else _SURVEYED, end)
            rungs = searched(rungs, self._chunks, store, run, _named(f"{len(rungs)} rungs", searching))
            self._require_limit(rungs[0])
            return rungs

        return spaced_rungs(Planner(self._chunks, self._configs, surveys), self._shape, search)

    def write(self, drafts: Sequence[RungDraft], store: ChunkStore, staged: Path, folder: Path) -> Ladder:
        self._run.progress(Progress(message="writing", done=1))
        rungs = [self._written(draft, number, store, staged) for number, draft in enumerate(drafts, 1)]
        files = [Path(rung.output or "") for rung in rungs]
        packaged = self._call(package, files, staged, self._options.keyframe_interval, self._shape.manifests)
        rungs = [
            replace(rung, output=str(folder / file.name), average_bitrate=rates.average, peak_bitrate=rates.peak)
            for rung, file, rates in zip(rungs, files, packaged.bitrates, strict=True)
        ]
        ladder = Ladder(
            source=path_text(self._path),
            warnings=(*rungs[0].warnings, *self._warnings, *self._miss_warnings(rungs[0]), *packaged.warnings),
            manifests=tuple(str(folder / name) for name in packaged.manifests),
            rungs=tuple(rungs),
        )
        return replace(ladder, page=str(folder / write_page(staged, ladder).name))

    def _chunks_of(self, full: OutputConfig, cores: int) -> list[Chunk]:
        chunks = partial(chunks_of, self._scanned, full, self._target, self._options, self._run.deadline, cores)
        if not (self._max_bitrate and self._options.keyframe_interval):
            return chunks()
        start_frames = segment_start_frames(self._scanned.clip, self._options.keyframe_interval)
        return [capped(chunk, self._max_bitrate, start_frames) for chunk in chunks(start_frames)]

    def _require_limit(self, top: RungDraft) -> None:
        """Where the user's own constraints break the limit, the ladder starts lower, and says so."""
        if not (self._is_constrained or top.size or self._options.on_miss == "best"):
            for miss in filter(None, map(miss_of, top.chunks, top.found)):
                raise miss

    def _miss_warnings(self, top: Rung) -> list[str]:
        if top.target_met:
            return []
        causes = [option_text("heights")] * self._configs[0].is_scaled_back
        causes += [option_text("max_bitrate")] * bool(self._max_bitrate)
        cause = f"under {' and '.join(causes)}, " if causes else ""
        miss = f"{cause}the top rung misses the limit: it has {top.jnd:.2f} JND where {top.limit_jnd:.2f} is allowed"
        hint = f"; with {option_text('height', str(top.height))}, rungs are judged against the source at that size"
        return [miss + hint * self._configs[0].is_scaled_back]

    def _written(self, draft: RungDraft, number: int, store: ChunkStore, staged: Path) -> Rung:
        chunks, scanned, tracks = draft.chunks, self._scanned, self._tracks
        config, packets = chunks[0].config, [store.packets(chunk.key) for chunk in chunks]
        result = encoded_result(chunks, draft.found, Path(self._path).stat().st_size, 0)
        file = staged / f"{number}-{result.height}p.mp4"
        warnings = self._call(write_video, file, config, scanned, draft.found, packets, tracks, chunks[0].threads)
        result = replace(
            result,
            source=path_text(self._path),
            output=str(file),
            reason=None,
            reason_code=None,
            bytes_out=file.stat().st_size,
            video_bytes=draft.size_bytes,
            other_bytes=file.stat().st_size - draft.size_bytes,
            warnings=(*result.warnings, *scanned.warnings, *tracks.warnings, *warnings),
            dropped=(*tracks.losses, *config.dropped),
        )
        return Rung(**vars(result), fractional_level=level_of(draft, self._target._viewers), filler=draft.is_filler)

    def _call(self, work: Callable[..., _Value], *arguments: object) -> _Value:
        waiting = partial(self._run.progress, Progress(message="waiting for a worker"))
        return on_executor(self._run.executor, partial(work, *arguments), waiting)


def _named(work: str, listener: Listener) -> Listener:
    return lambda event: listener(replace(event, message=f"{work}: {event.message}"))
