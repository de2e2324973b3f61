"""A rung's video as segments, with all that a manifest says of it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import ColorRange

from perceptual_rc.base.errors import OutputError
from perceptual_rc.renditions.video.packaging.codec_strings import Colour, video_codec_string
from perceptual_rc.renditions.video.packaging.segments import Segments, fragmented, without_short_segments
from perceptual_rc.renditions.video.packaging.vp9_levels import vp9_level
from perceptual_rc.video.decode.demux import open_media, video_streams
from perceptual_rc.video.decode.source import as_fraction
from perceptual_rc.video.mux.stream_copy import packets_of

_FRAMES_FOR_A_RATE = 10
_STEADY_RATE_RATIO = 1.02  # times that were once rounded to milliseconds vary this much


@dataclass(frozen=True)
class VideoTrack:
    segments: Segments
    codec: str
    size: tuple[int, int]  # as it is stored
    pixel_aspect: Fraction
    rotation_degrees: int
    frame_rate: Fraction  # the highest
    colour: Colour

    @property
    def shown_size(self) -> tuple[int, int]:
        width, height = round(self.size[0] * self.pixel_aspect), self.size[1]
        return (height, width) if self.rotation_degrees % 180 else (width, height)


@dataclass(frozen=True)
class FrameTimes:
    """In ticks of `time_base`. `pts` is in the order of decoding."""

    time_base: Fraction
    pts: np.ndarray
    keyframes: frozenset[int]
    end: int

    @classmethod
    def of(cls, path: Path) -> "FrameTimes":
        with open_media(path) as media:
            stream = video_streams(media)[0]
            packets = ((each.pts, each.duration, each.is_keyframe) for each in packets_of(media, [stream.index]))
            pts, ticks, is_key = np.fromiter(itertools.chain.from_iterable(packets), np.int64).reshape(-1, 3).T
            last = int(pts.argmax())
            time_base = as_fraction(stream.time_base) or Fraction(1)
            return cls(time_base, pts, frozenset(pts[is_key > 0].tolist()), int(pts[last] + ticks[last]))

    def segment_starts(self, segment_seconds: float) -> list[Fraction]:
        """The first frame, and the first at or after each multiple of the interval from it."""
        shown = np.sort(self.pts)
        intervals = np.floor(((shown - shown[0]) * float(self.time_base) + 1e-6) / segment_seconds)
        on_grid = shown[np.flatnonzero(np.diff(intervals, prepend=-1))].tolist()
        starts = [pts * self.time_base for pts in on_grid]
        return without_short_segments(starts, self.end * self.time_base, segment_seconds)

    def highest_frame_rate(self) -> Fraction:
        bounds = np.append(np.sort(self.pts), self.end)
        frames = min(_FRAMES_FOR_A_RATE, len(self.pts))
        highest = frames / (int((bounds[frames:] - bounds[:-frames]).min()) * self.time_base)
        average = len(self.pts) / (int(bounds[-1] - bounds[0]) * self.time_base)
        return average if highest < average * _STEADY_RATE_RATIO else highest


def require_aligned(rungs: Sequence[Path], times: Sequence[FrameTimes], segment_seconds: float) -> None:
    """A player can switch only where every rung has a keyframe at the same time."""
    starts = times[0].segment_starts(segment_seconds)
    for path, own in zip(rungs, times, strict=True):
        if own.segment_starts(segment_seconds) != starts or len(own.pts) != len(times[0].pts):
            raise OutputError(f"the frames of {path.name} and {rungs[0].name} don't line up", "segments-misaligned")
        for start in starts:
            if start / own.time_base not in own.keyframes:
                message = f"{path.name} has no keyframe at {float(start):.3f} s, where a segment starts"
                raise OutputError(message, "segments-misaligned")


def write_video_track(
    rung: Path, times: FrameTimes, origin: Fraction, folder: Path, segment_seconds: float
) -> VideoTrack:
    """`origin`, in seconds, becomes time zero. If the video starts later, its first frame is shown from then on."""
    origin_ticks, frame_rate = round(origin / times.time_base), times.highest_frame_rate()
    later_starts = [start - origin_ticks * times.time_base for start in times.segment_starts(segment_seconds)[1:]]
    with open_media(rung) as media:
        frame = next(media.decode(video_streams(media)[0]))
    colour = Colour(frame.color_primaries, frame.color_trc, frame.colorspace, frame.color_range == ColorRange.JPEG)
    with open_media(rung) as media:
        stream = video_streams(media)[0]
        if (context := stream.codec_context).codec.canonical_name == "vp9":
            context.level = vp9_level(frame.width, frame.height, frame_rate, context.bit_rate or 0)
        packets = _retimed(media, stream, times, origin_ticks)
        with fragmented(stream, packets, folder, "+frag_keyframe", use_editlist="0") as track:
            return VideoTrack(
                track.write_segments([Fraction(0), *later_starts], (times.end - origin_ticks) * times.time_base),
                video_codec_string(track.header, colour),
                (frame.width, frame.height),
                as_fraction(stream.sample_aspect_ratio) or Fraction(1),
                frame.rotation,
                frame_rate,
                colour,
            )


def _retimed(media: InputContainer, stream: av.VideoStream, times: FrameTimes, origin: int) -> Iterator[av.Packet]:
    """Frames are decoded at the times at which frames are shown, less a constant that the muxer takes out again.

    So even at a variable frame rate a fragment's decode time is that of its keyframe, as CMAF asks.
    """
    pts = times.pts - origin
    pts[0] = 0
    bounds = np.append(np.sort(pts), times.end - origin)
    lead = int((bounds[:-1] - pts).max())
    for packet, shown, (start, stop) in zip(
        packets_of(media, [stream.index]), pts, itertools.pairwise(bounds), strict=True
    ):
        packet.pts, packet.dts, packet.duration = int(shown), int(start) - lead, int(stop - start)
        yield packet
