"""Bring frames to another layout. Frames that need no change pass through untouched."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import av
import av.filter
import numpy as np

from perceptual_rc.video.video_format import FULL, Crop, FieldOrder, Layout, planes_of

DEINTERLACING = ("bwdif", "mode=send_frame:deint=interlaced")

_TICK = Fraction(1, 1000)
_SCALER_FLAGS = "lanczos+accurate_rnd+full_chroma_int+full_chroma_inp+bitexact"


def converted(
    frames: Iterable[av.VideoFrame], before: Layout, after: Layout, keeps_fields: bool = False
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


def scaling(after: Layout, keeps_fields: bool) -> str:
    """The arguments of FFmpeg's scaler that its older versions know too."""
    return f"{after.width}:{after.height}:flags={_SCALER_FLAGS}:interl={keeps_fields:d}:out_range={_range(after)}"


def deinterlaced(frames: Iterable[av.VideoFrame], layout: Layout) -> Iterator[av.VideoFrame]:
    """One frame for each frame."""
    return _filtered(frames, layout, [DEINTERLACING, ("format", layout.pix_fmt)])


def cropped_frames(frames: Iterable[av.VideoFrame], stored: Layout, crop: Crop) -> Iterator[av.VideoFrame]:
    return _filtered(frames, stored, [cropping(crop)])


def cropping(crop: Crop) -> tuple[str, str]:
    """It leaves alone a frame that has the size already, as newer versions of ffmpeg give it."""
    return "crop", "{2}:{3}:{0}:{1}:exact=1".format(*crop)


def field_order_of(frame: av.VideoFrame, layout: Layout) -> FieldOrder | None:
    """PyAV does not say which field is first, but a filter can."""
    if not frame.interlaced_frame:
        return None
    graph = _graph(layout, [("select", "eq(interlace_type,BOTTOMFIRST)")])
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

    def __init__(self, layout: Layout) -> None:
        self._graph = _graph(layout, [("copy", "")])

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._graph.vpush(frame)
        return self._graph.vpull()


def _graph(layout: Layout, chain: list[tuple[str, str]]) -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=layout.width, height=layout.height, format=av.VideoFormat(layout.pix_fmt), time_base=_TICK
    )
    graph.link_nodes(source, *(graph.add(*link) for link in chain), graph.add("buffersink")).configure()
    return graph


def _filtered(frames: Iterable[av.VideoFrame], layout: Layout, chain: list[tuple[str, str]]) -> Iterator[av.VideoFrame]:
    graph = _graph(layout, chain)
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


def _samples(layout: Layout) -> tuple[object, ...]:
    return layout.size, layout.pix_fmt, layout.shown_matrix, _range(layout), _siting(layout)


def _siting(layout: Layout) -> str:
    return layout.siting or "left"


def _range(layout: Layout) -> str:
    return "pc" if layout.range == FULL else "tv"
