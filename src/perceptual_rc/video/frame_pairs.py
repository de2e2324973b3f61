"""Decode a source and its copy into frames that can be compared sample by sample."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import av
import numpy as np

from perceptual_rc.base.errors import InputError
from perceptual_rc.base.progress import Listener, Meter
from perceptual_rc.video.align.disk_rows import DiskRows
from perceptual_rc.video.align.pairing import Pairing
from perceptual_rc.video.align.signatures import signature_rows
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.filters import FilterChain
from perceptual_rc.video.ratecontrol.probe import Planes
from perceptual_rc.video.video_format import FULL, LIMITED, VideoFormat, cropped, planes_of, turned

_MOST_PADDING_PX = 3  # what a codec may need: an even size, in each of two fields


@dataclass(frozen=True, eq=False)
class Side:
    """How one video's frames are brought to the other's."""

    chain: FilterChain  # from the decoder's frames, at their own size
    video_format: VideoFormat  # that is compared, before it is turned and its padding is cut
    turn: np.ndarray  # to the way that the source is stored
    size: tuple[int, int]  # after that
    threads: int

    def frames(self, clip: Clip, places: np.ndarray, keep_alive: Callable[[], object]) -> Iterator[av.VideoFrame]:
        """Those at these rising places in the clip."""
        is_wanted = np.bincount(places - places[0])
        part = clip.between(clip.start + int(places[0]), clip.start + int(places[-1]) + 1)

        def wanted() -> Iterator[av.VideoFrame]:
            for frame, is_kept in zip(self.chain.run(part.frames(self.threads)), is_wanted, strict=True):
                keep_alive()
                if is_kept:
                    yield frame

        return FilterChain(self.chain.output).converted(self.video_format).run(wanted())

    def planes(self, frame: av.VideoFrame) -> Planes:
        return cropped([turned(plane, self.turn) for plane in planes_of(frame)], *self.size)

    def rgb(self, frame: av.VideoFrame) -> np.ndarray:
        """In 8 bits."""
        matrix, range_ = self.video_format.shown_matrix, FULL if self.video_format.range == FULL else LIMITED
        pixels = frame.reformat(format="rgb24", src_colorspace=matrix, src_color_range=range_).to_ndarray()
        return turned_rgb(pixels, self.turn)[: self.size[1], : self.size[0]]

    def signatures(self, clip: Clip, on_frame: Callable[[int], object]) -> DiskRows:
        chain = self.chain.converted(self.video_format.resized(*self.chain.output.size))

        def frames() -> Iterator[av.VideoFrame]:
            for count, frame in enumerate(chain.run(clip.frames(self.threads)), 1):
                yield frame
                on_frame(count)

        return signature_rows(frames(), chain.output, self.turn)


@dataclass(frozen=True)
class FramePairs:
    source: Side
    copy: Side
    notes: tuple[str, ...]  # on what was done to the copy

    @classmethod
    def of(cls, source: Source, copy: Source, size: tuple[int, int] | None, scale: bool, threads: int) -> Self:
        """The source is resized to the upright `size`, if there is one. With `scale`, the copy is brought to it."""
        reference, brought = source.video_format.readable(), copy.video_format.readable()
        reference = reference.resized(*map(int, source.upright(*size))) if size else reference
        turn, notes = copy.orientation @ source.orientation.T, []
        wanted = reference.size if turn[0, 0] else reference.size[::-1]
        if scale:
            brought = brought.resized(*wanted)
        elif brought.size != wanted:
            pads = [(have - want, have) for have, want in zip(brought.size, wanted, strict=True)]
            if not all(pad == 0 or (0 < pad <= _MOST_PADDING_PX and side % 2 == 0) for pad, side in pads):
                raise InputError("the sizes differ: {}×{} and {}×{}".format(*wanted, *brought.size), "size-mismatch")
            notes.append("the copy's last rows or columns are taken for padding, and left out")
        if not brought.has_luma_of(reference):  # flicker is read from luma
            brought = replace(brought, pix_fmt="yuv444p16le", matrix=reference.shown_matrix, siting=None)
        if copy.is_interlaced != source.is_interlaced:
            notes.append("only one video is interlaced, so it was deinterlaced")
        is_sited = all(each.video_format.siting and not each.is_siting_assumed for each in (source, copy))
        if is_sited and reference.chroma == brought.chroma:  # the planes are compared sample by sample
            reference = reference.sited(copy.video_format.siting)
        return cls(
            Side(_chain(source, copy), reference, np.eye(2, dtype=int), reference.size, threads),
            Side(_chain(copy, source), brought, turn, reference.size, threads),
            tuple(notes),
        )

    def aligned(self, source: Clip, copy: Clip, progress: Listener) -> Pairing:
        meter = Meter(progress, len(source) + len(copy))
        rows = (
            self.source.signatures(source, lambda count: meter.report("aligning", count)),
            self.copy.signatures(copy, lambda count: meter.report("aligning", len(source) + count)),
        )
        return Pairing.by_content(source, copy, rows, lambda: meter.report("aligning", len(source) + len(copy)))

    def frames(
        self, pairing: Pairing, keep_alive: Callable[[], object] = lambda: None
    ) -> Iterator[tuple[av.VideoFrame, av.VideoFrame]]:
        return zip(
            self.source.frames(pairing.source, pairing.source_frames, keep_alive),
            self.copy.frames(pairing.copy, pairing.copy_frames, keep_alive),
            strict=True,
        )

    def rgb(self, pairing: Pairing) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Turned as the source is stored."""
        return ((self.source.rgb(ref), self.copy.rgb(dist)) for ref, dist in self.frames(pairing))


def turned_rgb(pixels: np.ndarray, turn: np.ndarray) -> np.ndarray:
    return np.dstack([turned(pixels[..., channel], turn) for channel in range(3)])


def _chain(own: Source, other: Source) -> FilterChain:
    chain = own.filters.converted(own.video_format.readable(), own.is_interlaced)
    return chain.deinterlaced() if own.is_interlaced and not other.is_interlaced else chain
