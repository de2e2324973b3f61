"""Y4M from a pipe, which can be read only once, to a finished file."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import av

from perceptual_rc.base.errors import InputError, OutputError, UsageError
from perceptual_rc.base.files import Destination, Readable
from perceptual_rc.base.pipes import Pipe
from perceptual_rc.base.results import Result
from perceptual_rc.options import EncodeOptions, RunOptions
from perceptual_rc.video.containers import MUXERS
from perceptual_rc.video.containers.stream_headers import siting_and_crop
from perceptual_rc.video.decode.source import Source, as_fraction, source_of
from perceptual_rc.video.decode.user_filter import filtered_frames, filtered_source
from perceptual_rc.video.streaming_encoder import StreamingEncoder
from perceptual_rc.video.video_format import NAMED_COLOURS


def encode_piped(pipe: Readable, destination: Destination, options: EncodeOptions, run: RunOptions) -> Result:
    needs_file = {
        "uniform": options.uniform,
        "on_miss keep": options.on_miss == "keep",
        "min_saving": options.min_saving is not None,
        "max_size": options.max_size,
        "dry_run": run.dry_run,
        "executor": run.executor,
        "deadline": run.deadline.seconds_left < math.inf,
    }
    if refused := [name for name, is_asked in needs_file.items() if is_asked]:
        raise UsageError(f"{refused[0]} needs a file, and a stream can be read only once")
    container = options.container or "mp4"
    if not (counted := Pipe(pipe)).holds_y4m():
        raise InputError("a video that is no path must be a binary stream of Y4M", "not-a-video")
    flags = {"movflags": "+faststart"} if container in ("mp4", "mov") else {}
    with destination.writing() as file, _reading(counted) as source:
        stream, frames = source.streams.video[0], _frames(source, counted)
        rate, pixel_aspect = as_fraction(stream.average_rate) or Fraction(25), as_fraction(stream.sample_aspect_ratio)
        if options.filter and (first := next(frames, None)):
            decoded = source_of(first, rate, 1 / rate, NAMED_COLOURS.get(options.input_colour))
            filtered, frames = _filtered(replace(decoded, pixel_aspect=pixel_aspect), options.filter, first, frames)
            rate, pixel_aspect, options = filtered.rate, filtered.pixel_aspect, replace(options, input_colour=None)
        try:
            with av.open(f"file:{file}", "w", MUXERS[container], container_options=flags) as output:
                streaming = StreamingEncoder(
                    container=output,
                    rate=rate,
                    pixel_aspect=pixel_aspect,
                    siting=siting_and_crop(stream)[0],
                    demuxer=source.format.name,
                    options=options,
                    run=run,
                )
                for frame in frames:
                    streaming.push(frame)
                result = streaming.finish()
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise
            raise OutputError(f"the {container} muxer failed: {error.strerror}", "muxer-failed") from error
        bytes_out = file.stat().st_size
    sizes = {"bytes_in": counted.size_bytes, "bytes_out": bytes_out, "other_bytes": bytes_out - result.bytes_out}
    return replace(result, output=str(destination.path), **sizes)  # type: ignore[arg-type]


@contextlib.contextmanager
def _reading(pipe: Pipe) -> Iterator[av.container.InputContainer]:
    try:
        source = av.open(pipe, "r", format="yuv4mpegpipe")
    except av.FFmpegError as error:
        raise InputError("the stream's Y4M header is damaged or cut short", "corrupt") from error
    with source:
        yield source


def _frames(source: av.container.InputContainer, pipe: Pipe) -> Iterator[av.VideoFrame]:
    end = 0
    try:
        for packet in source.demux():
            end = (packet.pos or 0) + packet.size if packet.size else end
            yield from source.streams.video[0].decode(packet)
    except av.FFmpegError as error:
        raise InputError("the stream is damaged", "corrupt") from error
    if end and end != pipe.size_bytes:
        raise InputError("the stream ends in the middle of a frame", "corrupt")


def _filtered(
    decoded: Source, graph: str, first: av.VideoFrame, others: Iterator[av.VideoFrame]
) -> tuple[Source, Iterator[av.VideoFrame]]:
    """The frames that are read to describe the filter's output are kept, and filtered again."""
    read = [first]

    def noted() -> Iterator[av.VideoFrame]:
        yield first
        for frame in others:
            read.append(frame)
            yield frame

    filtered = filtered_source(decoded, graph, noted())
    return filtered, filtered_frames(filtered, itertools.chain(read, others))
