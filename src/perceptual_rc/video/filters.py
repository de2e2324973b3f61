"""Bring frames to another layout. Frames that need no change pass through untouched."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import av
import av.filter
import numpy as np

from perceptual_rc.video.video_format import FULL, Crop, FieldOrder, VideoFormat, planes_of

DEINTERLACING = ("bwdif", "mode=send_frame:deint=interlaced")

_TICK = Fraction(1, 1000)
_SCALER_FLAGS = "lanczos+accurate_rnd+full_chroma_int+full_chroma_inp+bitexact"


def converted(
    frames: Iterable[av.VideoFrame], before: VideoFormat, after: VideoFormat, keeps_fields: bool = False
) -> Iterator[av.VideoFrame]:
    """Size, pixel format, matrix, range and chroma siting. Primaries and transfer stay as they are."""
    if _samples(before) == _samples(after):
        return iter(frames)
    if _samples(before)[:2] == _samples(after)[:2] and _siting(before) != _siting(after):
        full = replace(before, pix_fmt="yuv444p16le", siting=None)  # or the scaler would only copy the planes
        return converted(converted(frames, before, full, keeps_fields), full, after, keeps_fields)
    scale = (
        f"{scaling(after, keeps_fields)}:threads=1"
        f":out_color_matrix={after.shown_matrix}:in_chroma_loc={_siting(before)}:out_chroma_loc={_siting(after)}"
    )
    stated = f"range={_range(before)}:colorspace={before.shown_matrix}"
    return _filtered(frames, before, [("setparams", stated), ("scale", scale), ("format", after.pix_fmt)])


def scaling(after: VideoFormat, keeps_fields: bool) -> str:
    """The arguments of FFmpeg's scaler that its older versions know too."""
    return f"{after.width}:{after.height}:flags={_SCALER_FLAGS}:interl={keeps_fields:d}:out_range={_range(after)}"


def deinterlaced(frames: Iterable[av.VideoFrame], video_format: VideoFormat) -> Iterator[av.VideoFrame]:
    """One frame for each frame."""
    return _filtered(frames, video_format, [DEINTERLACING, ("format", video_format.pix_fmt)])


def cropped_frames(frames: Iterable[av.VideoFrame], stored: VideoFormat, crop: Crop) -> Iterator[av.VideoFrame]:
    return _filtered(frames, stored, [cropping(crop)])


def cropping(crop: Crop) -> tuple[str, str]:
    """It leaves alone a frame that has the size already, as newer versions of ffmpeg give it."""
    return "crop", "{2}:{3}:{0}:{1}:exact=1".format(*crop)


def field_order_of(frame: av.VideoFrame, video_format: VideoFormat) -> FieldOrder | None:
    """PyAV does not say which field is first, but a filter can."""
    if not frame.interlaced_frame:
        return None
    graph = _graph(video_format, [("select", "eq(interlace_type,BOTTOMFIRST)")])
    graph.vpush(frame)
    return "bff" if list(_drained(graph)) else "tff"


def padded(frame: av.VideoFrame, width: int, height: int) -> av.VideoFrame:
    """With its last column and row repeated."""
    if (frame.width, frame.height) == (width, height):
        return frame
    larger = av.VideoFrame(width, height, frame.format.name)
    for plane, into in zip(planes_of(frame), planes_of(larger), strict=True):
        into[:] = np.pad(plane, [(0, more) for more in np.subtract(into.shape, plane.shape)], "edge")
    return larger


class Copier:
    """Gives frames that share no memory with their originals, and have all their tags and side data."""

    def __init__(self, video_format: VideoFormat) -> None:
        self._graph = _graph(video_format, [("copy", "")])

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._graph.vpush(frame)
        return self._graph.vpull()


def _graph(video_format: VideoFormat, chain: list[tuple[str, str]]) -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=video_format.width,
        height=video_format.height,
        format=av.VideoFormat(video_format.pix_fmt),
        time_base=_TICK,
    )
    graph.link_nodes(source, *(graph.add(*link) for link in chain), graph.add("buffersink")).configure()
    return graph


def _filtered(
    frames: Iterable[av.VideoFrame], video_format: VideoFormat, chain: list[tuple[str, str]]
) -> Iterator[av.VideoFrame]:
    graph = _graph(video_format, chain)
    for number, frame in enumerate(frames):
        frame.pts, frame.time_base = number, _TICK
        graph.vpush(frame)
        yield from _drained(graph)
    graph.vpush(None)
    yield from _drained(graph)


def _drained(graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
    while True:
        try:
            yield graph.vpull()
        except (BlockingIOError, EOFError):
            return


def _samples(video_format: VideoFormat) -> tuple[object, ...]:
    return (
        video_format.size,
        video_format.pix_fmt,
        video_format.shown_matrix,
        _range(video_format),
        _siting(video_format),
    )


def _siting(video_format: VideoFormat) -> str:
    return video_format.siting or "left"


def _range(video_format: VideoFormat) -> str:
    return "pc" if video_format.range == FULL else "tv"
