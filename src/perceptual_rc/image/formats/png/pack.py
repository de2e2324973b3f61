"""Pixels as the smallest PNG chunks that hold them exactly: the colour type, the row filters, then DEFLATE."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import imagecodecs
import numpy as np

from perceptual_rc.image.formats.png.chunks import Chunk, chunks_of
from perceptual_rc.image.palette import as_rgba, exact_palette
from perceptual_rc.image.picture import Picture

ZOPFLI_LEVEL = 13  # libdeflate's levels end at 12

_GREY, _RGB, _INDEXED, _HAS_ALPHA = 0, 2, 3, 4
_FILTERS = (8, 16, 32, 128, 248)  # as libpng names them: none, sub, up, Paeth, and its own choice for each row
_TRIAL_LEVEL, _TRIAL_BAND_ROWS, _TRIAL_PIXELS = 7, 32, 400_000
_ALWAYS_ZOPFLI_BYTES = 16_000  # of rows


class _Layout(NamedTuple):
    colour_type: int
    bits: int
    samples: np.ndarray  # those under 8 bits are packed into bytes
    tables: tuple[Chunk, ...] = ()


def packed(picture: Picture, level: int) -> tuple[Chunk, tuple[Chunk, ...], Chunk]:
    """The header, the palette's chunks if any, and the image data."""
    stride = max(1, picture.width * picture.height // _TRIAL_PIXELS)
    is_tried = np.arange(picture.height) // _TRIAL_BAND_ROWS % stride == 0

    def expected_bytes(layout: _Layout, row_filter: int) -> float:
        trial = imagecodecs.deflate_encode(_filtered(layout.samples[is_tried], row_filter), min(level, _TRIAL_LEVEL))
        return float(len(trial) / is_tried.mean() + sum(12 + len(body) for _, body in layout.tables))

    trials = ((layout, row_filter) for layout in _layouts(picture) for row_filter in _FILTERS)
    layout, row_filter = min(trials, key=lambda trial: expected_bytes(*trial))
    header = struct.pack(">IIBB3x", picture.width, picture.height, layout.bits, layout.colour_type)
    return (b"IHDR", header), layout.tables, (b"IDAT", deflated(_filtered(layout.samples, row_filter), level))


def image_data(samples: np.ndarray, level: int) -> bytes:
    """For a frame of an animation, whose colour type is already settled."""
    filtered = (_filtered(samples, row_filter) for row_filter in _FILTERS)
    return deflated(min(filtered, key=lambda rows: len(imagecodecs.deflate_encode(rows, _TRIAL_LEVEL))), level)


def deflated(data: bytes, level: int) -> bytes:
    """A zlib stream."""
    streams = [imagecodecs.deflate_encode(data, min(level, ZOPFLI_LEVEL - 1))]
    if level == ZOPFLI_LEVEL or (level == ZOPFLI_LEVEL - 1 and len(data) <= _ALWAYS_ZOPFLI_BYTES):
        streams.append(imagecodecs.zopfli_encode(data))
    return bytes(min(streams, key=len))


def _layouts(picture: Picture) -> Iterator[_Layout]:
    """A profile must be grey for the grey colour types, and RGB for the others."""
    pixels, bits = picture.pixels, 8 * picture.pixels.itemsize
    if not picture.is_grey and not picture.icc and all(np.array_equal(pixels[..., 0], pixels[..., n]) for n in (1, 2)):
        pixels = pixels[..., 0]
    is_grey, has_alpha = pixels.ndim == 2, picture.alpha is not None
    indexed = None if bits == 16 or (is_grey and picture.icc) else exact_palette(as_rgba(picture))
    if indexed:
        palette, indices = indexed
        alphas = palette[palette[:, 3] < 255, 3].tobytes()
        tables = ((b"PLTE", palette[:, :3].tobytes()), *[(b"tRNS", alphas)] * bool(alphas))
        for depth in sorted({8, next(depth for depth in (1, 2, 4, 8) if len(palette) <= 2**depth)}):
            yield _Layout(_INDEXED, depth, _in_bytes(indices, depth), tables)
    if not indexed or is_grey or pixels.size <= _TRIAL_PIXELS:  # else a palette always wins
        channels = pixels if picture.alpha is None else np.dstack([pixels, picture.alpha])
        yield _Layout((_GREY if is_grey else _RGB) | _HAS_ALPHA * has_alpha, bits, channels)


def _in_bytes(indices: np.ndarray, bits: int) -> np.ndarray:
    count = 8 // bits
    padded = np.pad(indices, [(0, 0), (0, -indices.shape[1] % count)])
    return np.asarray(sum(padded[:, at::count] << 8 - bits * (at + 1) for at in range(count)))


def _filtered(samples: np.ndarray, row_filter: int) -> bytes:
    """The rows as they go into DEFLATE, which libpng gives only inside a file."""
    stored = imagecodecs.png_encode(np.ascontiguousarray(samples), 0, filter=row_filter)
    return zlib.decompress(b"".join(body for kind, body in chunks_of(stored) if kind == b"IDAT"))
