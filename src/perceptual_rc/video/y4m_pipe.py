"""Y4M from a pipe, which can be read only once, to a finished file."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import av

from perceptual_rc.base.errors import InputError, OutputError
from perceptual_rc.base.files import Destination, Readable
from perceptual_rc.base.pipes import Pipe
from perceptual_rc.base.results import Result
from perceptual_rc.video.containers.stream_headers import siting_and_crop
from perceptual_rc.video.decode.source import as_fraction
from perceptual_rc.video.mux.passthrough import MUXERS
from perceptual_rc.video.streaming_encoder import StreamingEncoder


def encode_piped(
    pipe: Readable, destination: Destination, container: str, open_encoder: Callable[..., StreamingEncoder]
) -> Result:
    """`open_encoder` takes the container, and what the stream's header says."""
    if not (counted := Pipe(pipe)).holds_y4m():
        raise InputError("a video that is no path must be a binary stream of Y4M", "not-a-video")
    options = {"movflags": "+faststart"} if container in ("mp4", "mov") else {}
    with destination.writing() as file, _reading(counted) as source:
        stream, end = source.streams.video[0], 0
        rate, pixel_aspect = as_fraction(stream.average_rate) or Fraction(25), as_fraction(stream.sample_aspect_ratio)
        try:
            with av.open(f"file:{file}", "w", MUXERS[container], container_options=options) as output:
                header = {"rate": rate, "pixel_aspect": pixel_aspect, "siting": siting_and_crop(stream)[0]}
                streaming = open_encoder(container=output, demuxer=source.format.name, **header)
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
