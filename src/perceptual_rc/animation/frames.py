"""An animation in memory: whole frames as they are shown, their times, and the metadata that travels with them."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, Self

import imagecodecs
import numpy as np

from perceptual_rc.base.decode_limits import check_frames, limits_in_force
from perceptual_rc.base.errors import InputError, option_text
from perceptual_rc.image.colour import to_rgb
from perceptual_rc.image.palette import as_rgba
from perceptual_rc.image.picture import Picture

FOREVER = 0  # as a number of plays
OPAQUE = 255
# Browsers show a frame of 10 ms or less for 100 ms.
TOO_BRIEF_SECONDS, USUAL_SECONDS = Fraction(1, 100), Fraction(1, 10)


class Frame(NamedTuple):
    rgba: np.ndarray  # (height, width, 4) of uint8, not premultiplied
    seconds: Fraction


class Frames:
    """Each is held as its compressed difference from the one before, so a long recording takes little memory.

    Colours under fully transparent pixels become black.
    """

    def __init__(self, frames: Iterable[Frame]) -> None:
        self.seconds: list[Fraction] = []
        self.has_alpha = False
        self._differences: list[bytes] = []
        before, size_bytes = np.zeros((1, 1), np.uint32), 0
        for rgba, seconds in frames:
            words = packed(rgba)
            if rgba[..., 3].min() < OPAQUE:
                words, self.has_alpha = words * (rgba[..., 3] > 0), True
            self._differences.append(bytes(imagecodecs.zstd_encode(words ^ before, 1)))
            self.seconds.append(seconds)
            before, size_bytes = words.copy(), size_bytes + len(self._differences[-1])
            check_frames(len(self))
            if size_bytes > 4 * limits_in_force().max_pixels:
                bound = f"the largest picture that {option_text('max_pixels')} allows"
                raise InputError(f"its frames take more memory than {bound}", "too-large")
        self._shape = before.shape

    def __len__(self) -> int:
        return len(self.seconds)

    def __iter__(self) -> Iterator[Frame]:
        words = np.zeros(self._shape, np.uint32)
        for difference, seconds in zip(self._differences, self.seconds, strict=True):
            words = words ^ np.frombuffer(imagecodecs.zstd_decode(difference), np.uint32).reshape(self._shape)
            yield Frame(unpacked(words), seconds)

    def has_pixels_of(self, other: "Frames") -> bool:
        return self._differences == other._differences


@dataclass(frozen=True, eq=False)
class Animation:
    """`poster` is the first frame as a still, with the format, the profile and the metadata."""

    poster: Picture
    frames: Frames
    plays: int  # in all, or `FOREVER`
    losses: tuple[str, ...] = ()  # what the frames lack of the file, as warnings

    @classmethod
    def of(cls, still: Picture, frames: Iterable[Frame], plays: int, losses: Sequence[str] = ()) -> Self:
        """`still` gives all but its pixels."""
        held = Frames(frames)
        first = next(iter(held)).rgba
        poster = replace(to_rgb(still), pixels=first[..., :3], alpha=first[..., 3], extras=still.extras - {"animation"})
        return cls(poster, held, plays, tuple(losses))

    def picture_of(self, rgba: np.ndarray) -> Picture:
        return Picture.from_channels(rgba, icc=self.poster.icc)

    def filtered(self, change: Callable[[Picture], Picture]) -> Self:
        """With the same change to every frame."""
        frames = (Frame(rgba_of(change(self.picture_of(rgba))), seconds) for rgba, seconds in self.frames)
        return self.of(change(self.poster), frames, self.plays, self.losses)


def shown_seconds(stored: Fraction) -> Fraction:
    return USUAL_SECONDS if stored <= TOO_BRIEF_SECONDS else stored


def ticks_of(seconds: Sequence[Fraction], ticks_a_second: int) -> list[int]:
    """Each frame starts on the tick nearest to its time, so that rounding does not add up."""
    ends = [0, *(round(end * ticks_a_second) for end in itertools.accumulate(seconds))]
    return [end - start for start, end in itertools.pairwise(ends)]


def rgba_of(picture: Picture) -> np.ndarray:
    return as_rgba(picture.with_depth(8))


def packed(rgba: np.ndarray) -> np.ndarray:
    """One word a pixel. It is a view, if the pixels are contiguous."""
    return np.ascontiguousarray(rgba).view("<u4")[..., 0]


def unpacked(words: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(words, "<u4")[..., None].view(np.uint8)
