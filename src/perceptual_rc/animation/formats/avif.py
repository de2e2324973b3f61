"""Animated AVIF, by Pillow's libavif: unlike imagecodecs, it takes one frame at a time, and each frame's duration."""

import io
import struct
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from PIL import AvifImagePlugin, Image, ImageSequence, features

from perceptual_rc.animation.colours import Colours
from perceptual_rc.animation.formats.codec import MOST_GRAPHIC_COLOURS, AnimationCodec, Decoding, Grid
from perceptual_rc.animation.frames import FOREVER, Animation, Frame, ticks_of
from perceptual_rc.base.decode_limits import check_frames, check_size
from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.base.errors import UsageError
from perceptual_rc.image.formats import Step
from perceptual_rc.image.formats.codec import SUBSAMPLINGS
from perceptual_rc.image.formats.heif.container import Heif
from perceptual_rc.image.formats.heif.transforms import transformed
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata.boxes import FREE_BOX, box, boxes_at

_TICKS_A_SECOND = 1000  # as Pillow writes
_REPEATS = 1  # a flag of the edit list
_IS_DEEP = 0x40


class Avif(AnimationCodec):
    format = "avif"
    most_ticks = most_plays = 2**31 - 1
    has_lossless_mode = False  # Pillow always converts to YCbCr

    @property
    def encoder(self) -> str:
        return f"libavif {features.version('avif')}"

    def grids(self, colours: Colours, given: Mapping[str, Any]) -> list[Grid]:
        if given.get("bits", 8) != 8:
            raise UsageError("an animated AVIF is written in 8 bits")
        qualities = [*(step.setting for step in self.still.grid if not step.lossless), 100]
        log_jnds = [0.035 * (60 - quality) for quality in qualities]
        order = SUBSAMPLINGS[:: -1 if len(colours) <= MOST_GRAPHIC_COLOURS else 1]
        return [
            Grid("quality", [Step(quality, {"subsampling": name}) for quality in qualities], log_jnds, is_fallback)
            for name, is_fallback in zip(
                [given["subsampling"]] if "subsampling" in given else order,
                (False, len(colours) > MOST_GRAPHIC_COLOURS),
                strict=False,
            )
        ]

    def encode(
        self, animation: Animation, frames: Iterable[Frame], quality: float | None, options: Mapping[str, Any]
    ) -> bytes:
        poster, file = animation.poster, io.BytesIO()
        _Sequence(frames, len(animation.frames), animation.frames.has_alpha).save(
            file,
            "AVIF",
            save_all=True,
            quality=quality,
            speed=options["speed"],
            subsampling=options["subsampling"],
            duration=ticks_of(animation.frames.seconds, _TICKS_A_SECOND),
            max_threads=1,
            advanced={"alpha:lossless": "1"},
            icc_profile=poster.icc,
            exif=poster.exif,
            xmp=poster.xmp,
        )
        _set_plays(file.getbuffer(), animation.plays)
        return file.getvalue() + box(FREE_BOX, MARK)

    @staticmethod
    def decode(data: bytes, still: Picture) -> Decoding | None:
        file = Heif(data)
        tracks = {_handler(track): track for track in reversed(list(boxes_at(file.top.get(b"moov", b""), b"trak")))}
        if (track := tracks.get(b"pict") or tracks.get(b"vide")) is None:
            return None
        properties = file.properties(file.primary)
        is_deep = dict(properties)[b"av1C"][2] & _IS_DEEP
        losses = ["its depth was rounded to 8 bits"] * bool(is_deep) + ["its sound is not carried"] * (
            b"soun" in tracks
        )
        return Decoding(_plays(track), _frames(data, _seconds(track), properties), losses)


class _Sequence(Image.Image):
    """Frames as one image of Pillow's, so that only one of them is in memory. It goes forward, or starts again."""

    is_animated = True

    def __init__(self, frames: Iterable[Frame], count: int, has_alpha: bool) -> None:
        super().__init__()
        self.n_frames = count
        self._frames, self._channels, self._place = frames, 4 if has_alpha else 3, -1
        self.seek(0)

    def tell(self) -> int:
        return self._place

    def seek(self, frame: int) -> None:
        if frame == 0:
            self._rest = iter(self._frames)
        if (following := next(self._rest, None)) is None:
            raise EOFError
        image = Image.fromarray(following.rgba[..., : self._channels])
        self.im, self._mode, self._size, self._place = image.im, image.mode, image.size, frame


def _frames(data: bytes, seconds: list[Fraction], properties: list[tuple[bytes, bytes]]) -> Iterator[Frame]:
    image = AvifImagePlugin.AvifImageFile(io.BytesIO(data))
    check_size(*image.size)
    for frame, duration in zip(ImageSequence.Iterator(image), seconds, strict=True):
        yield Frame(transformed(np.asarray(frame.convert("RGBA")), properties), duration)


def _handler(track: memoryview) -> bytes:
    return bytes(_only(track, b"mdia", b"hdlr")[8:12])


def _seconds(track: memoryview) -> list[Fraction]:
    header, table = _only(track, b"mdia", b"mdhd"), _only(track, b"mdia", b"minf", b"stbl", b"stts")
    (ticks_a_second,) = struct.unpack_from(">I", header, 20 if header[0] else 12)
    runs = list(struct.iter_unpack(">II", table[8:]))
    check_frames(sum(count for count, _ in runs))
    return [Fraction(ticks, ticks_a_second) for count, ticks in runs for _ in range(count)]


def _plays(track: memoryview) -> int:
    """An edit list that repeats fills the track's duration. Browsers loop a track that has none."""
    if (edits := next(boxes_at(track, b"edts", b"elst"), None)) is None:
        return FOREVER
    if not edits[3] & _REPEATS:
        return 1
    duration = _duration(_only(track, b"tkhd"), 4)
    return FOREVER if min(duration) == 0xFF else -(-int.from_bytes(duration) // _edit_ticks(edits))


def _set_plays(file: memoryview, plays: int) -> None:
    """Pillow always writes a loop without end."""
    if plays == FOREVER:
        return
    movie = _only(file, b"moov")
    for track in boxes_at(movie, b"trak"):
        edits = _only(track, b"edts", b"elst")
        edits[3] = _REPEATS * (plays > 1)
        for duration in (_duration(_only(movie, b"mvhd"), 0), _duration(_only(track, b"tkhd"), 4)):
            duration[:] = (plays * _edit_ticks(edits)).to_bytes(len(duration))


def _duration(header: memoryview, further_bytes: int) -> memoryview:
    """The field of a movie's or a track's header. It follows two dates, which are as wide as it is."""
    size = 8 if header[0] else 4
    return header[8 + 2 * size + further_bytes :][:size]


def _edit_ticks(edits: memoryview) -> int:
    return int.from_bytes(edits[8 : 16 if edits[0] else 12])


def _only(parent: memoryview, *path: bytes) -> memoryview:
    (found,) = boxes_at(parent, *path)
    return found
