"""Y4M from a pipe, which can be read only once, to a finished file."""

import contextlib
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
from perceptual_rc.video.decode.source import as_fraction
from perceptual_rc.video.streaming_encoder import StreamingEncoder


def encode_piped(pipe: Readable, destination: Destination, options: EncodeOptions, run: RunOptions) -> Result:
    needs_file = {
        "uniform": options.uniform,
        "on_miss keep": options.on_miss == "keep",
        "min_saving": options.min_saving is not None,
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
        stream, end = source.streams.video[0], 0
        rate, pixel_aspect = as_fraction(stream.average_rate) or Fraction(25), as_fraction(stream.sample_aspect_ratio)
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
                for packet in _packets(source):
                    end = (packet.pos or 0) + packet.size if packet.size else end
                    for frame in stream.decode(packet):
                        streaming.push(frame)
                if end and end != counted.size_bytes:
                    raise InputError("the stream ends in the middle of a frame", "corrupt")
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


def _packets(source: av.container.InputContainer) -> Iterator[av.Packet]:
    try:
        yield from source.demux()
    except av.FFmpegError as error:
        raise InputError("the stream is damaged", "corrupt") from error
