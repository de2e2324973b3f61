"""Properties of a stream that FFmpeg carries and PyAV does not show. They are reached by muxing a header in memory."""

import contextlib
import io
import struct
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import av
from av.container import OutputContainer
from av.stream import Stream

from perceptual_rc.metadata.boxes import box
from perceptual_rc.video.containers import matroska, mp4

_SITINGS = {(1, 2): "left", (2, 2): "center", (1, 1): "topleft", (2, 1): "top", (1, 3): "bottomleft", (2, 3): "bottom"}
_SITING_OF_CODEC = {"dvvideo": "topleft", "h263": "center", "flv1": "center"}  # PyAV won't put these in Matroska
_PCM_CODEC_ID, _ACM_CODEC_ID = b"A_PCM/INT/LIT", b"A_MS/ACM"


class Mastering(NamedTuple):
    """The display that HDR10 was graded on."""

    primaries: tuple[float, ...]  # x, y of red, green, blue and white
    black_nits: float
    peak_nits: float

    def as_coded(self) -> tuple[int, ...]:
        """In the order and the units of SMPTE ST 2086: green, blue, red and white, then the peak and black."""
        rx, ry, gx, gy, bx, by, wx, wy = (round(value * 50000) for value in self.primaries)
        return gx, gy, bx, by, rx, ry, wx, wy, round(self.peak_nits * 10000), round(self.black_nits * 10000)


def siting_and_crop(stream: av.VideoStream) -> tuple[str | None, tuple[int, ...]]:
    """Where chroma is sited, by FFmpeg's name, and how much the container hides at the left, top, right and bottom."""
    settings: dict[int, int] = {}
    with contextlib.suppress(ValueError, av.FFmpegError):
        settings = matroska.video_settings(io.BytesIO(_header("matroska", lambda output: _copy(output, stream))))
    siting = _SITINGS.get((settings.get(matroska.SITING_ACROSS, 0), settings.get(matroska.SITING_DOWN, 0)))
    edges = (matroska.CROP_LEFT, matroska.CROP_TOP, matroska.CROP_RIGHT, matroska.CROP_BOTTOM)
    return siting or _SITING_OF_CODEC.get(stream.codec_context.name), tuple(settings.get(edge, 0) for edge in edges)


def add_with_hdr10(
    output: OutputContainer,
    add_video: Callable[[OutputContainer], av.VideoStream],
    first_packet: bytes,
    mastering: Mastering | None,
    content_light: tuple[int, ...] | None,
) -> av.VideoStream:
    """PyAV can only copy a stream's side data, so this copies it from an MP4 of one frame that has the boxes."""
    file = io.BytesIO()
    with av.open(file, "w", "mp4") as small:
        stream, packet = add_video(small), av.Packet(first_packet)
        packet.pts, packet.dts, packet.duration, packet.is_keyframe = 0, 0, 1, True
        packet.stream, packet.time_base = stream, stream.time_base or packet.time_base
        headers, tag, time_base = stream.codec_context.extradata, stream.codec_context.codec_tag, packet.time_base
        metadata = dict(stream.metadata)
        small.mux(packet)
    added = box(b"mdcv", struct.pack(">8H2I", *mastering.as_coded())) if mastering else b""
    added += box(b"clli", struct.pack(">2H", *(min(nits, 0xFFFF) for nits in content_light))) if content_light else b""
    with av.open(io.BytesIO(mp4.with_entry_boxes(file.getvalue(), added)), "r") as template:
        copy = output.add_stream_from_template(template.streams.video[0], opaque=True)
    copy.codec_context.extradata, copy.codec_context.codec_tag, copy.time_base = headers, tag, time_base
    copy.codec_context.bit_rate = 0  # that of the one frame
    copy.metadata.update(metadata)
    return copy


def add_acm_audio(output: OutputContainer, stream: av.AudioStream) -> Stream:
    """Matroska holds Windows' audio codecs by their WAVEFORMATEX, which PyAV won't ask of its muxer.

    So the track is written as PCM with that header, and `name_acm_tracks` corrects its codec afterwards.
    """
    copy = output.add_stream("pcm_s16le", rate=stream.codec_context.sample_rate)
    copy.codec_context.layout = stream.codec_context.layout.name
    copy.codec_context.open()
    copy.codec_context.extradata = wave_format(stream)
    return copy


def name_acm_tracks(path: Path, wave_formats: list[bytes]) -> None:
    """The file must have been written without checksums."""
    with path.open("rb+") as file:
        head, at = file.read(1 << 20), 0
        for each in wave_formats:
            at = head.index(each, at) + len(each)
            file.seek(head.rindex(_PCM_CODEC_ID, 0, at))
            file.write(_ACM_CODEC_ID.ljust(len(_PCM_CODEC_ID), b"\0"))


def wave_format(stream: Stream) -> bytes:
    header = _header("wav", lambda output: _copy(output, stream))
    start = header.index(b"fmt ") + 8
    return header[start : start + int.from_bytes(header[start - 4 : start], "little")]


def _copy(output: OutputContainer, stream: Stream) -> Stream:
    return output.add_stream_from_template(stream, opaque=True)


def _header(muxer: str, add_stream: Callable[[OutputContainer], Stream]) -> bytes:
    file = io.BytesIO()
    with av.open(file, "w", muxer) as output:
        add_stream(output)
        output.start_encoding()
    return file.getvalue()
