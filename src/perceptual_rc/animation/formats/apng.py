"""APNG. Each frame is decoded as a small PNG of its own."""

import itertools
import math
import struct
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from perceptual_rc.animation.canvas import Disposal, SubFrame, composited, ways_to_draw
from perceptual_rc.animation.colours import Colours
from perceptual_rc.animation.formats.codec import (
    LOSSLESS,
    AnimationCodec,
    Decoding,
    Grid,
    fewer_bits_grid,
    palette_grid,
    tolerance_grid,
)
from perceptual_rc.animation.frames import OPAQUE, Animation, Frame, rgba_of
from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.formats.png import read as png
from perceptual_rc.image.formats.png.chunks import OWN_CHUNK, Chunk, chunks_of, file_of
from perceptual_rc.image.formats.png.encoder import metadata_chunks
from perceptual_rc.image.formats.png.pack import deflated, image_data
from perceptual_rc.image.palette import MOST_COLOURS
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata.orientation import upright

_CONTROL = struct.Struct(">5I2H2B")  # number, width, height, left, top, seconds as a fraction, disposal, blending
_DISPOSALS = (Disposal.STAYS, Disposal.CLEARED, Disposal.UNDONE)
_SHARED_CHUNKS = (b"PLTE", b"tRNS", b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP")
_INDEXED, _RGBA = 3, 6
_TRIAL_LEVEL = 6
_MOST_IN_A_FRACTION = 65535


class Apng(AnimationCodec):
    format = "png"
    ticks_a_second = None
    most_ticks = _MOST_IN_A_FRACTION
    most_plays = 2**31 - 1

    def grids(self, colours: Colours, given: Mapping[str, Any]) -> list[Grid]:
        dithers = [given["dither"]] if "dither" in given else [False, True]
        plain, *dithered = (palette_grid(colours, bool(place), dither=dither) for place, dither in enumerate(dithers))
        return [plain, tolerance_grid(dither=dithers[0]), *dithered, fewer_bits_grid(), LOSSLESS]

    def encode(
        self, animation: Animation, frames: Iterable[Frame], quality: float | None, options: Mapping[str, Any]
    ) -> bytes:
        poster, colours, numbers = animation.poster, Colours(frames), itertools.count()
        shared = colours if len(colours) <= MOST_COLOURS else None
        chunks = [
            (b"IHDR", struct.pack(">IIBB3x", poster.width, poster.height, 8, _INDEXED if shared else _RGBA)),
            *metadata_chunks(poster),
            (b"acTL", struct.pack(">II", len(animation.frames), animation.plays)),
        ]
        if shared:
            alphas = shared.rgba[:, 3]
            chunks += [(b"PLTE", shared.rgba[:, :3].tobytes()), (b"tRNS", alphas[alphas < OPAQUE].tobytes())]
        for place, ways in enumerate(ways_to_draw(frames)):
            way = min(ways, key=lambda way: len(deflated(_samples(way, shared).tobytes(), _TRIAL_LEVEL)))
            seconds = way.seconds.limit_denominator(_MOST_IN_A_FRACTION // math.ceil(way.seconds))
            box = *way.rgba.shape[1::-1], way.left, way.top
            chunks.append((b"fcTL", _CONTROL.pack(next(numbers), *box, *seconds.as_integer_ratio(), 0, way.blends)))
            stream = image_data(_samples(way, shared), options["level"])
            chunks.append((b"fdAT", next(numbers).to_bytes(4) + stream) if place else (b"IDAT", stream))
        return file_of([*chunks, (OWN_CHUNK, MARK)])

    @staticmethod
    def decode(data: bytes, still: Picture) -> Decoding:
        chunks = [(kind, bytes(body)) for kind, body in chunks_of(data)]
        found, kinds = dict(reversed(chunks)), [kind for kind, _ in chunks]
        count, plays = struct.unpack(">II", found[b"acTL"])
        numbers = [int.from_bytes(body[:4]) for kind, body in chunks if kind in (b"fcTL", b"fdAT")]
        if kinds.count(b"fcTL") != count or numbers != list(range(len(numbers))):
            raise ValueError("frames are missing")
        width, height, bits = struct.unpack_from(">IIB", found[b"IHDR"])
        losses = ["its 16 bits were rounded to 8"] * (bits == 16)
        if kinds.index(b"IDAT") < kinds.index(b"fcTL"):
            losses.append("its picture for programs that don't animate was replaced by the first frame")
        keeps_samples = b"gAMA" in dict(still.passthrough.png_chunks)
        frames = composited(_sub_frames(chunks, keeps_samples), width, height)
        turn = still.passthrough.orientation
        return Decoding(plays, (Frame(upright(rgba, turn), seconds) for rgba, seconds in frames), losses)


def _samples(way: SubFrame, shared: Colours | None) -> np.ndarray:
    return shared.indices(way.rgba) if shared else way.rgba


def _sub_frames(chunks: list[Chunk], keeps_samples: bool) -> Iterator[SubFrame]:
    header, shared = dict(chunks)[b"IHDR"], [chunk for chunk in chunks if chunk[0] in _SHARED_CHUNKS]
    starts = [place for place, (kind, _) in enumerate(chunks) if kind == b"fcTL"]
    for start, end in itertools.pairwise([*starts, len(chunks)]):
        _, width, height, left, top, ticks, ticks_a_second, disposal, blends = _CONTROL.unpack(chunks[start][1])
        stream = b"".join(body[4 * (kind == b"fdAT") :] for kind, body in chunks[start:end] if kind[-2:] == b"AT")
        file = file_of([(b"IHDR", struct.pack(">II", width, height) + header[8:]), *shared, (b"IDAT", stream)])
        picture = png.read(file, keeps_samples)
        seconds = Fraction(ticks, ticks_a_second or 100)
        yield SubFrame(rgba_of(picture), left, top, bool(blends), seconds, _DISPOSALS[disposal])
