"""Animated GIF. Pillow does the LZW coding, but not the drawing: unlike browsers, it clears to a colour."""

import itertools
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from PIL import Image

from perceptual_rc.animation.canvas import Disposal, SubFrame, blank_canvas, box_around, composited, differs
from perceptual_rc.animation.colours import Colours
from perceptual_rc.animation.formats.codec import LOSSLESS, AnimationCodec, Decoding, Grid, palette_grid, tolerance_grid
from perceptual_rc.animation.frames import FOREVER, OPAQUE, Animation, Frame, packed, shown_seconds, ticks_of, unpacked
from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.image.formats import gif_blocks
from perceptual_rc.image.palette import MOST_COLOURS, Histogram
from perceptual_rc.image.picture import Picture

_TICKS_A_SECOND, _FEWEST_TICKS = 100, 2
_DISPOSALS = {2: Disposal.CLEARED, 3: Disposal.UNDONE, 4: Disposal.UNDONE}  # some writers counted bits, not values
_KEEP, _CLEAR = 1, 2
_HAS_TABLE, _IS_INTERLACED = 0x80, 0x40


class Gif(AnimationCodec):
    format = "gif"
    ticks_a_second = _TICKS_A_SECOND
    most_ticks = 65535
    most_plays = 65536

    def prepare(self, animation: Animation) -> Animation:
        if min(ticks_of(animation.frames.seconds, _TICKS_A_SECOND)) < _FEWEST_TICKS:
            raise SkippedError(
                "browsers slow down a GIF with frames of under 20 ms; webp and png hold them", "animation"
            )
        prepared = super().prepare(animation)
        prepared = replace(prepared, poster=replace(prepared.poster, xmp=animation.poster.xmp))
        if animation.poster.icc or animation.frames.has_alpha:
            return replace(prepared, frames=animation.filtered(self.still.prepare).frames)
        return prepared

    def grids(self, colours: Colours, given: Mapping[str, Any]) -> list[Grid]:
        dithers = [given["dither"]] if "dither" in given else [False, True]
        local = (palette_grid(colours, True, dither=dither, local_palettes=True) for dither in dithers)
        tolerances = tolerance_grid(dither=dithers[0], local_palettes=len(colours) > MOST_COLOURS + 1)
        return [palette_grid(colours, dither=dithers[0]), tolerances, *local, LOSSLESS]

    def encode(
        self, animation: Animation, frames: Iterable[Frame], quality: float | None, options: Mapping[str, Any]
    ) -> bytes:
        colours = Colours(frames)
        shared = colours if len(colours) <= MOST_COLOURS else None
        flags, table = _table(shared.rgba) if shared else (0, b"")
        parts = [
            struct.pack("<6sHHB2x", b"GIF89a", animation.poster.width, animation.poster.height, 0x70 | flags),
            table,
        ]
        if animation.plays != 1:
            parts.append(b"!\xff\x0bNETSCAPE2.0" + struct.pack("<BBHx", 3, 1, max(FOREVER, animation.plays - 1)))
        parts += [gif_blocks.MARK_BLOCK, gif_blocks.xmp_block(animation.poster.xmp)]
        ticks = ticks_of(animation.frames.seconds, _TICKS_A_SECOND)
        for ways, delay in zip(_ways_to_draw(frames), ticks, strict=True):
            parts.append(_fewest_bytes(ways, delay, shared))
        return b"".join([*parts, b";"])

    @staticmethod
    def decode(data: bytes, still: Picture) -> Decoding:
        blocks = list(gif_blocks.blocks_of(data))
        loops = (block.body[11:] for block in blocks if block.is_loop_count)
        repeats = next((int.from_bytes(body[1:3], "little") for body in loops if body.startswith(b"\1")), None)
        plays = 1 if repeats is None else repeats + 1 if repeats else FOREVER
        return Decoding(plays, composited(_sub_frames(blocks), still.width, still.height))


def _sub_frames(blocks: list[gif_blocks.Block]) -> Iterator[SubFrame]:
    control = no_control = bytes(4)
    for block in blocks:
        if block.kind == gif_blocks.CONTROL:
            control = block.body
        elif block.kind == gif_blocks.IMAGE:
            left, top, width, height, flags = struct.unpack_from("<x4HB", block.head)
            check_size(max(1, width), max(1, height))
            code_bits, is_interlaced = block.head[-1], bool(flags & _IS_INTERLACED)
            indices = Image.frombytes("L", (width, height), block.coded, "gif", code_bits, is_interlaced, -1)
            table = np.frombuffer(block.head[10:-1] or blocks[0].head[13:], np.uint8).reshape(-1, 3)
            palette = np.tile(np.array([0, 0, 0, OPAQUE], np.uint8), (MOST_COLOURS, 1))
            palette[: len(table), :3] = table
            control_flags, delay, transparent = struct.unpack_from("<BHB", control)
            if control_flags & 1:
                palette[transparent] = 0
            seconds = shown_seconds(Fraction(delay, _TICKS_A_SECOND))
            disposal, control = _DISPOSALS.get(control_flags >> 2 & 7, Disposal.STAYS), no_control
            yield SubFrame(palette.take(np.asarray(indices), axis=0), left, top, True, seconds, disposal)


def _ways_to_draw(frames: Iterable[Frame]) -> Iterator[list[SubFrame]]:
    """A GIF can't draw transparency, so pixels that the next frame lacks must lie in a rectangle that is cleared."""
    canvas = np.empty(0)
    for frame, following in itertools.pairwise(itertools.chain(frames, [None])):
        assert frame
        rgba, is_first = frame.rgba, not canvas.size
        canvas = blank_canvas(*rgba.shape[1::-1]) if is_first else canvas
        is_changed = differs(canvas, rgba)
        vanishes = rgba[..., 3] > (following or frame).rgba[..., 3]
        box = box_around(is_changed | vanishes | is_first)
        disposal = Disposal.CLEARED if vanishes.any() else Disposal.STAYS
        ways = rgba[box], unpacked(packed(rgba[box]) * is_changed[box])
        yield [SubFrame(pixels, box[1].start, box[0].start, True, disposal=disposal) for pixels in ways]
        canvas = rgba.copy()
        if disposal is Disposal.CLEARED:
            canvas[box] = 0


def _fewest_bytes(ways: list[SubFrame], delay: int, shared: Colours | None) -> bytes:
    """Unless all frames share a palette, a rectangle may have too many colours. Then the last way is quantised."""
    if shared:
        return min((_coded(way, delay, shared.rgba, shared.indices(way.rgba), False) for way in ways), key=len)
    counted = [(way, Histogram(way.rgba)) for way in ways]
    coded = []
    for way, histogram in [pair for pair in counted if len(pair[1].colours) <= MOST_COLOURS] or counted[-1:]:
        palette = histogram.palette(MOST_COLOURS)
        coded.append(_coded(way, delay, palette, histogram.indices(palette), True))
    return min(coded, key=len)


def _coded(sub_frame: SubFrame, delay: int, palette: np.ndarray, indices: np.ndarray, is_local: bool) -> bytes:
    transparent = int(palette[:, 3].argmin())
    disposal = _CLEAR if sub_frame.disposal is Disposal.CLEARED else _KEEP
    control = struct.pack(
        "<3sBHBx", b"!\xf9\x04", disposal << 2 | int(palette[transparent, 3] == 0), delay, transparent
    )
    flags, table = _table(palette) if is_local else (0, b"")
    descriptor = struct.pack("<c4HB", b",", sub_frame.left, sub_frame.top, *indices.shape[::-1], flags)
    code_bits = max(2, (len(palette) - 1).bit_length())
    codes = Image.fromarray(indices).tobytes("gif", "L", code_bits)
    return b"".join([control, descriptor, table, bytes([code_bits]), codes, b"\0"])


def _table(palette: np.ndarray) -> tuple[int, bytes]:
    """The flags that announce it, and its bytes."""
    bits = max(1, (len(palette) - 1).bit_length())
    return _HAS_TABLE | bits - 1, palette[:, :3].tobytes().ljust(3 << bits, b"\0")
