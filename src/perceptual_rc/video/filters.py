"""One chain of filters, which runs on frames here and is also written out for another ffmpeg."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Self

import av
import av.filter
import numpy as np

from perceptual_rc.video.tone_map import tone_map_filters
from perceptual_rc.video.video_format import BT709, FULL, RGB, Crop, FieldOrder, VideoFormat, planes_of

_TICK = Fraction(1, 1000)
_SCALER_FLAGS = "lanczos+accurate_rnd+full_chroma_int+full_chroma_inp+bitexact"
_FULL_CHROMA = "yuv444p16le"


class _Step(NamedTuple):
    run: Callable[[Iterable[av.VideoFrame]], Iterator[av.VideoFrame]]
    portable: list[str]  # the same, in filters and arguments that older versions of ffmpeg know


@dataclass(frozen=True)
class FilterChain:
    """Each method gives a longer chain, or the same one where frames need no change."""

    output: VideoFormat
    steps: tuple[_Step, ...] = ()

    def run(self, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        for step in self.steps:
            frames = step.run(frames)
        return iter(frames)

    @property
    def portable(self) -> list[str]:
        return [each for step in self.steps for each in step.portable]

    def cropped(self, crop: Crop | None) -> Self:
        """A newer ffmpeg crops as the container asks by itself, and this filter then leaves its frames alone."""
        if crop is None:
            return self
        left, top, width, height = crop
        return self._then(self.output.resized(width, height), [f"crop={width}:{height}:{left}:{top}:exact=1"])

    def deinterlaced(self) -> Self:
        """One frame for each frame."""
        return self._then(self.output, ["bwdif=mode=send_frame:deint=interlaced", f"format={self.output.pix_fmt}"])

    def converted(self, after: VideoFormat, keeps_fields: bool = False) -> Self:
        """Size, pixel format, matrix, range and chroma siting. Primaries and transfer stay as they are."""
        before = self.output
        if _samples(before) == _samples(after):
            return replace(self, output=after)
        if (before.size, before.pix_fmt) == (after.size, after.pix_fmt) and _siting(before) != _siting(after):
            full = replace(before, pix_fmt=_FULL_CHROMA, siting=None)  # or the scaler would only copy the planes
            return self.converted(full, keeps_fields).converted(after, keeps_fields)
        scale = f"scale={after.width}:{after.height}:flags={_SCALER_FLAGS}:interl={keeps_fields:d}"
        scale += f":out_range={_range(after)}"
        filters = [
            f"setparams=range={_range(before)}:colorspace={before.shown_matrix}",
            f"{scale}:threads=1:out_color_matrix={after.shown_matrix}"
            f":in_chroma_loc={_siting(before)}:out_chroma_loc={_siting(after)}",
            f"format={after.pix_fmt}",
        ]
        return self._then(after, filters, [scale + ":out_color_matrix=bt709" * (before.matrix == RGB), filters[-1]])

    def tone_mapped(self, peak_nits: float, size: tuple[int, int], keeps_fields: bool) -> Self:
        """To BT.709, in RGB. It is resized first, as that is faster."""
        hdr = replace(self.output.resized(*size), pix_fmt="gbrp16le", matrix=RGB, range=FULL, siting=None)
        sdr = replace(hdr, primaries=BT709, transfer=BT709)
        return self.converted(hdr, keeps_fields)._then(sdr, tone_map_filters(hdr, peak_nits))

    def padded(self, after: VideoFormat) -> Self:
        """With its last column and row repeated. FFmpeg's own filter would round an odd side of 4:2:0 down."""
        right, bottom = np.subtract(after.size, self.output.size)
        if not right and not bottom:
            return self
        portable = [
            f"format={_FULL_CHROMA}",
            f"pad={after.width}:{after.height}",
            f"fillborders=right={right}:bottom={bottom}:mode=smear",
        ]
        step = _Step(lambda frames: (padded(frame, *after.size) for frame in frames), portable)
        return replace(self, output=after, steps=(*self.steps, step))

    def _then(self, output: VideoFormat, filters: list[str], portable: list[str] | None = None) -> Self:
        step = _Step(partial(_filtered, self.output, filters), portable or filters)
        return replace(self, output=output, steps=(*self.steps, step))


def padded(frame: av.VideoFrame, width: int, height: int) -> av.VideoFrame:
    if (frame.width, frame.height) == (width, height):
        return frame
    larger = av.VideoFrame(width, height, frame.format.name)
    for plane, into in zip(planes_of(frame), planes_of(larger), strict=True):
        into[:] = np.pad(plane, [(0, more) for more in np.subtract(into.shape, plane.shape)], "edge")
    return larger


def field_order_of(frame: av.VideoFrame, video_format: VideoFormat) -> FieldOrder | None:
    """PyAV does not say which field is first, but a filter can."""
    if not frame.interlaced_frame:
        return None
    graph = _graph(video_format, ["select=eq(interlace_type,BOTTOMFIRST)"])
    graph.vpush(frame)
    return "bff" if list(drained(graph)) else "tff"


class Copier:
    """Gives frames that share no memory with their originals, and have all their tags and side data."""

    def __init__(self, video_format: VideoFormat) -> None:
        self._graph = _graph(video_format, ["copy"])

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._graph.vpush(frame)
        return self._graph.vpull()


def _graph(video_format: VideoFormat, filters: list[str]) -> av.filter.Graph:
    graph, (width, height) = av.filter.Graph(), video_format.size
    graph.threads = 1
    source = graph.add_buffer(width=width, height=height, format=av.VideoFormat(video_format.pix_fmt), time_base=_TICK)
    nodes = (graph.add(*each.partition("=")[::2]) for each in filters)
    graph.link_nodes(source, *nodes, graph.add("buffersink")).configure()
    return graph


def _filtered(
    video_format: VideoFormat, filters: list[str], frames: Iterable[av.VideoFrame]
) -> Iterator[av.VideoFrame]:
    graph = _graph(video_format, filters)
    for number, frame in enumerate(frames):
        frame.pts, frame.time_base = number, _TICK
        graph.vpush(frame)
        yield from drained(graph)
    graph.vpush(None)
    yield from drained(graph)


def drained(graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
    while True:
        try:
            yield graph.vpull()
        except (BlockingIOError, EOFError):
            return


def _samples(each: VideoFormat) -> tuple[object, ...]:
    return each.size, each.pix_fmt, each.shown_matrix, _range(each), _siting(each)


def _siting(video_format: VideoFormat) -> str:
    return video_format.siting or "left"


def _range(video_format: VideoFormat) -> str:
    return "pc" if video_format.range == FULL else "tv"
