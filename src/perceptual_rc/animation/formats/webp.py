"""Animated WebP. libwebp codes each rectangle as a still, and the rectangles are chosen here."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from perceptual_rc.animation.canvas import (
    Disposal,
    SubFrame,
    box_around,
    composited,
    differs,
    draw,
    squared_error,
    ways_to_draw,
)
from perceptual_rc.animation.colours import Colours
from perceptual_rc.animation.formats.codec import (
    LOSSLESS,
    MOST_GRAPHIC_COLOURS,
    AnimationCodec,
    Decoding,
    Grid,
    fewer_bits_grid,
    palette_grid,
)
from perceptual_rc.animation.frames import OPAQUE, Animation, Frame, ticks_of
from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.image.c_libraries import libwebp
from perceptual_rc.image.formats.webp import chunk, chunks_of, extended_file
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata.orientation import upright

_TICKS_A_SECOND = 1000
_CLEARS, _REPLACES = 1, 2
_LOSSLESS_EFFORT = 75
_BLOCK_PX = 16  # a macroblock
# A block stays as it is shown unless its squared error is this many times what coding it again would leave.
_STAYING_RATIO = 1.5


class _Coded(NamedTuple):
    sub_frame: SubFrame
    chunks: bytes


class Webp(AnimationCodec):
    format = "webp"
    most_ticks = 2**24 - 1
    most_plays = 65535
    tuned_options = MappingProxyType({"sharp_yuv": True})

    def grids(self, colours: Colours, given: Mapping[str, Any]) -> list[Grid]:
        steps = [step for step in self.still.grid if not step.lossless]
        lossy = Grid("quality", steps, [0.75 * np.log((103 - step.setting) / 25) for step in steps])
        if len(colours) <= MOST_GRAPHIC_COLOURS:
            return [palette_grid(colours), lossy, fewer_bits_grid(), LOSSLESS]
        return [lossy, palette_grid(colours, is_fallback=True), fewer_bits_grid(), LOSSLESS]

    def encode(
        self, animation: Animation, frames: Iterable[Frame], quality: float | None, options: Mapping[str, Any]
    ) -> bytes:
        if quality is None:
            every_way = ([_coded(way, None, options) for way in ways] for ways in ways_to_draw(frames, step=2))
            coded: Iterable[_Coded] = map(_smallest, every_way)
        else:
            coded = _lossy(frames, quality, options)
        parts = [chunk(b"ANIM", struct.pack("<4xH", animation.plays))]
        for (way, chunks), ticks in zip(coded, ticks_of(animation.frames.seconds, _TICKS_A_SECOND), strict=True):
            fields = way.left // 2, way.top // 2, way.rgba.shape[1] - 1, way.rgba.shape[0] - 1, ticks
            header = b"".join(field.to_bytes(3, "little") for field in fields) + bytes([_REPLACES * (not way.blends)])
            parts.append(chunk(b"ANMF", header + chunks))
        return extended_file(b"".join(parts), animation.poster, animation.frames.has_alpha)

    @staticmethod
    def decode(data: bytes, still: Picture) -> Decoding:
        chunks = list(chunks_of(data))
        found, turn = dict(chunks), still.passthrough.orientation
        width, height = (1 + side for side in _numbers(found[b"VP8X"][4:10]))
        frames = composited((_sub_frame(bytes(body)) for kind, body in chunks if kind == b"ANMF"), width, height)
        (plays,) = struct.unpack_from("<4xH", found[b"ANIM"])
        return Decoding(plays, (Frame(upright(rgba, turn), seconds) for rgba, seconds in frames))


def _lossy(frames: Iterable[Frame], quality: float, options: Mapping[str, Any]) -> Iterator[_Coded]:
    """WebP has no prediction between frames, but transparent blocks let what is good enough show through."""
    canvas = before = np.empty(0)
    for ways, (rgba, _) in zip(ways_to_draw(frames, step=2), frames, strict=True):
        coded = _coded(whole := ways[0], quality, options)
        decoded = _decoded(coded)
        canvas = canvas if canvas.size else decoded.rgba.copy()
        if len(ways) > 1:
            part = _due_blocks(whole, decoded.rgba, canvas[whole.box], differs(before[whole.box], whole.rgba))
            if not np.array_equal(part.rgba, whole.rgba):
                coded = _smallest([coded, _coded(part, quality, options)])
        draw(decoded if coded.sub_frame is whole else _decoded(coded), canvas)
        before = rgba
        yield coded


def _due_blocks(whole: SubFrame, recoded: np.ndarray, shown: np.ndarray, is_new: np.ndarray) -> SubFrame:
    """The others are transparent, but keep their colours: black would bleed into their neighbours' chroma."""
    is_opaque = whole.rgba[..., 3] == OPAQUE
    staying, fresh = (_block_sums(squared_error(each, whole.rgba) * is_opaque) for each in (shown, recoded))
    is_due = (staying > _STAYING_RATIO * fresh) & (_block_sums(is_new) > 0)
    is_due |= _block_sums(shown[..., 3] != whole.rgba[..., 3]) > 0
    is_drawn = is_due.repeat(_BLOCK_PX, 0).repeat(_BLOCK_PX, 1)[: len(shown), : shown.shape[1]] & is_opaque
    rows, columns = box = box_around(is_drawn, _BLOCK_PX)
    rgba = np.dstack([whole.rgba[box][..., :3], is_drawn[box] * np.uint8(OPAQUE)])
    return SubFrame(rgba, whole.left + columns.start, whole.top + rows.start, blends=True)


def _block_sums(values: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], _BLOCK_PX), axis, np.float32)
    return values


def _smallest(ways: Iterable[_Coded]) -> _Coded:
    return min(ways, key=lambda way: len(way.chunks))


def _coded(way: SubFrame, quality: float | None, options: Mapping[str, Any]) -> _Coded:
    if quality is None:
        file = libwebp.encode(way.rgba, _LOSSLESS_EFFORT, options["method"], lossless=True)
    else:
        file = libwebp.encode(way.rgba, quality, **options)
    return _Coded(way, b"".join(chunk(kind, bytes(body)) for kind, body in chunks_of(file) if kind != b"VP8X"))


def _decoded(coded: _Coded) -> SubFrame:
    return coded.sub_frame._replace(rgba=_pixels(coded.chunks, *coded.sub_frame.rgba.shape[1::-1]))


def _sub_frame(body: bytes) -> SubFrame:
    half_left, half_top, last_column, last_row, ticks = _numbers(body[:15])
    rgba, seconds = _pixels(body[16:], last_column + 1, last_row + 1), Fraction(ticks, _TICKS_A_SECOND)
    disposal = Disposal.CLEARED if body[15] & _CLEARS else Disposal.STAYS
    return SubFrame(rgba, 2 * half_left, 2 * half_top, not body[15] & _REPLACES, seconds, disposal)


def _pixels(chunks: bytes, width: int, height: int) -> np.ndarray:
    """libwebp refuses a picture of another size than the header's."""
    check_size(width, height)
    header = chunk(b"VP8X", b"\x10\0\0\0" + (width - 1).to_bytes(3, "little") + (height - 1).to_bytes(3, "little"))
    return np.asarray(imagecodecs.webp_decode(chunk(b"RIFF", b"WEBP" + header + chunks), index=0, hasalpha=True))


def _numbers(fields: bytes | memoryview) -> list[int]:
    return [int.from_bytes(fields[at : at + 3], "little") for at in range(0, len(fields), 3)]
