"""Frames as they are made, into a container that someone else owns. At most one chunk of them is held."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer

from perceptual_rc.audience import Target
from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.deadline import cancelled_by
from perceptual_rc.base.decode_limits import check_frames, check_size
from perceptual_rc.base.droppable import require_allowed
from perceptual_rc.base.errors import InputError, OutputError, UsageError
from perceptual_rc.base.files import write_errors
from perceptual_rc.base.progress import Progress
from perceptual_rc.base.results import Result
from perceptual_rc.options import EncodeOptions, RunOptions
from perceptual_rc.video.choose_encoder import with_container_of
from perceptual_rc.video.configure import output_config_for
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.decode.clip import FRAME, Clip, MemoryClip
from perceptual_rc.video.decode.scan import Measurer, require_same_format
from perceptual_rc.video.decode.shots import CHUNK_SECONDS, on_grid, shots
from perceptual_rc.video.decode.source import as_fraction, source_of, with_siting
from perceptual_rc.video.encoders.packets import read_packets
from perceptual_rc.video.filters import Copier
from perceptual_rc.video.mux.video_stream import Timeline, add_video, require_same_headers
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_search import search_chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult, ChunkStore
from perceptual_rc.video.ratecontrol.schedule import starting_guess
from perceptual_rc.video.result import encoded_result, miss_of
from perceptual_rc.video.video_format import NAMED_COLOURS

DEFAULT_HELD_BYTES = 512 << 20
_LEAST_HELD_FRAMES = 2
_RAW_STREAMS = ("h264", "hevc")  # which have no place for headers but among the frames


@dataclass(kw_only=True)
class StreamingEncoder:
    """The stream is added with the first frame. A frame without a time follows the one before, at `rate`."""

    container: OutputContainer
    rate: Fraction
    pixel_aspect: Fraction | None = None
    siting: str | None = None
    demuxer: str = ""  # that the frames come from, if any
    options: EncodeOptions
    run: RunOptions
    held_seconds: float = CHUNK_SECONDS
    held_bytes: float = DEFAULT_HELD_BYTES
    _output: "_Output | None" = None
    _frames: list[av.VideoFrame] = field(default_factory=list)
    _records: list[tuple[int, int, int, float, float]] = field(default_factory=list)
    _chunks: list[Chunk] = field(default_factory=list)
    _chunk_results: list[ChunkResult] = field(default_factory=list)

    @property
    def has_started(self) -> bool:
        return self._output is not None

    def push(self, frame: av.VideoFrame) -> None:
        """The frame is copied, and left as it was."""
        output = self._output = self._output or self._open(frame)
        source, number = output.config.source, self._frames_done + len(self._frames)
        check_frames(number + 1)
        require_same_format(source, frame, number)
        pts, ticks = self._time_of(frame, source.time_base, number)
        if self._records:
            self._records[-1] = (self._records[-1][0], pts - self._records[-1][0], *self._records[-1][2:])
            if self._is_full(frame, (pts - self._records[0][0]) * source.time_base):
                parts = shots(self._clip(output), goes_on=True)
                self._deliver(output, parts[:-1] or parts)
        self._frames.append(output.copier(frame))
        self._records.append((pts, ticks, *output.measurer(frame)))

    def mux(self, packets: Sequence[av.Packet]) -> None:
        try:
            self.container.mux(packets)
        except av.FFmpegError as error:
            raise OutputError(
                f"the {self.container.format.name} muxer failed: {error.strerror}", "muxer-failed"
            ) from error

    def finish(self) -> Result:
        """`bytes_out` is that of the video's packets."""
        if (output := self._output) is None:
            raise InputError("the video has no frames", "empty")
        self._deliver(output, shots(self._clip(output)))
        config, size_bytes = output.config, sum(chunk_result.size_bytes for chunk_result in self._chunk_results)
        result = encoded_result(self._chunks, self._chunk_results, None, size_bytes)
        return replace(result, video_bytes=size_bytes, dropped=(*config.losses, *config.dropped))

    @property
    def _target(self) -> Target:
        return VideoTarget.of(self.options.target)

    @property
    def _frames_done(self) -> int:
        return self._chunks[-1].clip.stop if self._chunks else 0

    def _open(self, frame: av.VideoFrame) -> "_Output":
        check_size(frame.width, frame.height)
        time_base = (frame.pts is not None and as_fraction(frame.time_base)) or 1 / self.rate
        source = source_of(frame, self.rate, time_base, NAMED_COLOURS.get(self.options.input_colour))
        source = with_siting(replace(source, pixel_aspect=self.pixel_aspect), self.siting, self.demuxer)
        muxer = self.container.format.name
        name = next((name for name in MUXERS if MUXERS[name] == muxer), None)
        config = output_config_for(source, with_container_of(None, replace(self.options, container=name)))
        config = config if name else replace(config, container=muxer)
        require_allowed(config.losses, self.options.allow_loss, f"{config.codec.name} in {config.container}")
        if not config.encoder.joins_chunks(config.encoder_config):
            raise UsageError(f"{config.encoder.name} can't join shots, so it needs a file, which can be read again")
        setting = starting_guess(config, self._target, []).setting
        try:
            stream = add_video(self.container, config, round(setting), self.run.jobs)
        except ValueError as error:
            raise UsageError(f"the {muxer} container can't hold {config.codec.name}") from error
        return _Output(
            config, Timeline(stream, config, config.encoder.reorder_depth), Copier(source.video_format), Measurer()
        )

    def _time_of(self, frame: av.VideoFrame, time_base: Fraction, number: int) -> tuple[int, int]:
        """Its start and its length."""
        scale = (as_fraction(frame.time_base) or time_base) / time_base
        ticks = max(1, round(frame.duration * scale if frame.duration else 1 / (self.rate * time_base)))
        if frame.pts is None:
            return sum(self._records[-1][:2]) if self._records else 0, ticks
        pts = round(frame.pts * scale)
        if self._records and pts <= self._records[-1][0]:
            raise InputError(f"frame {number} has a time that is not after the one before", "clock-jump")
        return pts, ticks

    def _is_full(self, frame: av.VideoFrame, seconds: Fraction) -> bool:
        most_frames = max(self.held_bytes // sum(plane.buffer_size for plane in frame.planes), _LEAST_HELD_FRAMES)
        return len(self._frames) >= most_frames or seconds >= self.held_seconds

    def _clip(self, output: "_Output") -> MemoryClip:
        held = dict(enumerate(self._frames, self._frames_done))
        return MemoryClip(output.config.source, self._frames_done, np.array(self._records, FRAME), (), held)

    def _deliver(self, output: "_Output", parts: Sequence[Clip]) -> None:
        config, interval = output.config, output.config.encoder_config.keyframe_interval
        for shot in parts:
            origin = (self._chunks[0].clip if self._chunks else shot).times[0]
            keyframes = frozenset(on_grid(shot, interval, origin) if interval else ())
            chunk = Chunk("chunk", config, shot, [shot], keyframes, self._target, self.options.exact, self.run.jobs)
            chunk = replace(chunk, min_vmaf=self.options.min_vmaf)
            event = Progress(message=f"encoding frames {shot.start + 1}-{shot.stop}")
            with (
                cancelled_by(self.run.cancel),
                write_errors(Path(tempfile.gettempdir())),
                tempfile.TemporaryDirectory() as folder,
            ):
                store, hint = ChunkStore(Path(folder)), starting_guess(config, self._target, self._chunk_results)
                chunk_result = search_chunk(chunk, hint, store, lambda event=event: self.run.progress(event))  # type: ignore[misc]
                packets = list(read_packets(store.packets(chunk.key)))
            if self.options.on_miss != "best" and (miss := miss_of(chunk, chunk_result)):
                raise miss
            require_same_headers(output.timeline.stream, [chunk_result])
            if chunk_result.reorder_depth > config.encoder.reorder_depth:
                raise OutputError("with these options, frames are reordered further than is allowed", "encoder-failed")
            if config.container in _RAW_STREAMS:
                headers = bytes.fromhex(chunk_result.headers)
                packets = [packet._replace(data=headers * packet.is_key + packet.data) for packet in packets]
            self.mux(list(output.timeline.timed([packets], shot)))
            index = Clip(shot.source, shot.start, shot.records.copy(), ())
            self._chunks.append(replace(chunk, clip=index, shots=[index]))
            self._chunk_results.append(replace(chunk_result, headers=""))
            del self._frames[: len(shot)], self._records[: len(shot)]


@dataclass(frozen=True)
class _Output:
    config: OutputConfig
    timeline: Timeline
    copier: Copier
    measurer: Measurer
