"""`--filter`: the user's graph of FFmpeg filters, and the source that comes out of it."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import av
import av.filter
import av.logging

from perceptual_rc.base.errors import InputError, UsageError
from perceptual_rc.video.decode.source import Source, as_fraction, source_of
from perceptual_rc.video.ffmpeg_log import logged
from perceptual_rc.video.filter_graph import add_filters, as_link_of_chain
from perceptual_rc.video.filters import drained
from perceptual_rc.video.video_format import RGB, UNTAGGED

# The filters that turn a stored frame upright, by the source's orientation. Undoing a turn takes its transpose.
_TURNS = {
    (1, 0, 0, 1): [],
    (-1, 0, 0, 1): ["hflip"],
    (1, 0, 0, -1): ["vflip"],
    (-1, 0, 0, -1): ["hflip", "vflip"],
    (0, 1, 1, 0): ["transpose=cclock_flip"],
    (0, 1, -1, 0): ["transpose=clock"],
    (0, -1, 1, 0): ["transpose=cclock"],
    (0, -1, -1, 0): ["transpose=clock_flip"],
}
# PyAV shows neither a link's frame rate nor its pixel aspect, so these filters put them into a frame's time and width.
_RATE_UNIT, _ASPECT_UNIT = 1001_000, 20_000
_ASKING = f"setpts=FRAME_RATE*{_RATE_UNIT},format=gray,scale=w=round(sar*{_ASPECT_UNIT}):h=1:flags=neighbor"


def filtered_source(decoded: Source, graph: str, frames: Iterable[av.VideoFrame]) -> Source:
    """What the first frame out of the graph says. Only as many `frames` are read as that takes."""
    frames, again = itertools.tee(frames)
    with _errors_explained():
        first = next(_run(decoded, whole_graph(decoded, graph), frames), None)
        answer = first and next(_run(decoded, f"{whole_graph(decoded, graph)},{_ASKING}", again))
    if first is None or answer is None:
        raise InputError("the filter leaves no frames", "empty")
    rate = Fraction(answer.pts, _RATE_UNIT) if answer.pts else decoded.rate
    seen = source_of(first, rate, as_fraction(first.time_base) or decoded.time_base)
    before, after = decoded.video_format, seen.video_format
    if before.matrix == UNTAGGED and after.matrix == before.shown_matrix:
        after = replace(after, matrix=before.resized(*after.size).matrix)
    aspect = Fraction(answer.width, _ASPECT_UNIT)
    is_same_aspect = abs(aspect - (decoded.pixel_aspect or 1)) * _ASPECT_UNIT < 1
    return replace(
        decoded,
        unfiltered=decoded,
        filter_graph=graph,
        video_format=after.sited(before.siting),
        stored_size=after.size,
        crop=None,
        time_base=seen.time_base,
        rate=decoded.rate if abs(rate - decoded.rate) * _RATE_UNIT < 1 else rate,
        expected_frames=round(decoded.expected_frames * rate / decoded.rate),
        pixel_aspect=decoded.pixel_aspect if is_same_aspect else aspect.limit_denominator(256),
        field_order=seen.field_order,
        mastering=None if decoded.is_hdr and not seen.is_hdr else decoded.mastering,
        content_light=None if decoded.is_hdr and not seen.is_hdr else decoded.content_light,
    )


def filtered_frames(source: Source, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """From the decoder's frames, whose times are in the time base of `source.decoded`, to those of `source`."""
    if source.filter_graph is None:
        yield from frames
        return
    try:
        yield from _run(source.decoded, whole_graph(source.decoded, source.filter_graph), frames)
    except av.FFmpegError as error:
        raise InputError(f"the filter failed: {error.strerror}", "filter-failed") from error


def whole_graph(decoded: Source, graph: str) -> str:
    """As in ffmpeg, the user's filters see the picture as it is shown: cropped as its container asks, and upright."""
    turn, turn_back = (_TURNS[tuple(each.flat)] for each in (decoded.orientation, decoded.orientation.T))
    return ",".join([*decoded.filters.portable, *turn, as_link_of_chain(graph), *turn_back])


def _run(decoded: Source, text: str, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    graph, stored = av.filter.Graph(), decoded.stored_format
    graph.threads = 1
    matrix = RGB if stored.matrix == RGB else decoded.video_format.shown_matrix
    arguments = (
        f"video_size={stored.width}x{stored.height}:pix_fmt={stored.pix_fmt}:colorspace={matrix}:range={stored.range}"
        f":time_base={decoded.time_base}:frame_rate={decoded.rate}:pixel_aspect={decoded.pixel_aspect or 1}"
    )
    entry, exit_ = add_filters(graph, f"setsar=sar={decoded.pixel_aspect or 1}:max=65535,{text}")
    source, sink = graph.add("buffer", arguments), graph.add("buffersink")
    source.link_to(entry.node, 0, entry.number)
    exit_.node.link_to(sink, exit_.number)
    graph.configure()
    for frame in itertools.chain(frames, [None]):
        if frame is not None:
            frame.colorspace, frame.color_range = matrix, stored.range
            frame.color_primaries, frame.color_trc = stored.primaries, stored.transfer
        try:
            source.push(frame)
        except EOFError:  # a filter such as trim wants no more
            break
        yield from drained(graph)


@contextlib.contextmanager
def _errors_explained() -> Iterator[None]:
    with logged() as lines:
        try:
            yield
        except av.FFmpegError as error:
            causes = [f"{name}: {text.strip()}" for level, name, text in lines if level <= av.logging.ERROR]
            raise UsageError(f"the filter is refused: {causes[0] if causes else error.strerror}") from error
