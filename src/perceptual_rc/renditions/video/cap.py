"""A cap on each segment's bitrate, held by the choice of CRF.

An encoder's VBV would have to share the cap between its rate and its buffer, and so small a buffer starves keyframes.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from perceptual_rc.renditions.video.packaging.segments import without_short_segments
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.shots import on_grid
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.vbv import SegmentCap

_ROUNDING_MARGIN = 0.99  # a boundary too many is safe, since two segments that hold the cap still do when joined


def segment_start_frames(clip: Clip, segment_seconds: float) -> list[int]:
    frames = [clip.start, *on_grid(clip, segment_seconds)]
    frame_at = {Fraction(clip.times[frame - clip.start]): frame for frame in frames}
    end = Fraction(clip.times[-1] + clip.seconds[-1])
    return [frame_at[each] for each in without_short_segments(list(frame_at), end, _ROUNDING_MARGIN * segment_seconds)]


def capped(chunk: Chunk, bits_a_second: int, start_frames: Sequence[int]) -> Chunk:
    """The chunk must consist of whole segments. The cuts within it get keyframes."""
    clip = chunk.clip
    cap = SegmentCap(bits_a_second, tuple(each - clip.start for each in start_frames if clip.start <= each < clip.stop))
    keyframes = chunk.keyframes | {shot.start for shot in chunk.shots[1:]}
    return replace(chunk, key=chunk.key_with(cap), keyframes=keyframes, segment_cap=cap)
