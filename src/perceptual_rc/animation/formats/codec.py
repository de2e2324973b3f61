"""What the search needs from an encoder of animations, and what `read` needs from a format."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from perceptual_rc.animation.colours import Colours
from perceptual_rc.animation.frames import Animation, Frame
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.image.formats import CODECS, Codec, Step
from perceptual_rc.image.formats.codec import PALETTE_STEPS
from perceptual_rc.image.palette import MOST_COLOURS
from perceptual_rc.image.picture import Picture

MOST_GRAPHIC_COLOURS = 1 << 15  # a drawing, a screen recording or a GIF has fewer
_TOLERANCES = [round(2 ** (eighths / 8), 1) for eighths in range(40, -1, -1)]
_USUAL_COLOURS, _LOG_JND_A_LOG_COLOUR = 64, 1.0


class Decoding(NamedTuple):
    """A file whose headers have been read. Damage may raise any of `image.read.DAMAGE`."""

    plays: int
    frames: Iterator[Frame]  # upright, with the times that are stored
    losses: Sequence[str] = ()  # what the frames lack of the file, as warnings


class Grid(NamedTuple):
    setting_name: str
    steps: Sequence[Step]  # cheapest first
    log_jnds: Sequence[float]  # a guess for each step
    is_fallback: bool = False  # so it is searched only where the earlier grids miss the limit

    @property
    def reduces_colours(self) -> bool:
        """Then each step is for `Colours.reduced`, whose frames are packed without loss."""
        return self.setting_name in ("colours", "tolerance")


LOSSLESS = Grid("colours", [Step(0, lossless=True)], [0], is_fallback=True)


class AnimationCodec(ABC):
    """Its names, options and levels of effort are those of the still codec of its format."""

    format: str
    ticks_a_second: int | None = 1000  # None if it holds any time
    most_ticks: int  # of one frame
    most_plays: int
    has_lossless_mode = True
    tuned_options: Mapping[str, Any] = MappingProxyType({})  # defaults that depart from the stock encoder

    @property
    def still(self) -> Codec:
        return CODECS[self.format]

    @property
    def encoder(self) -> str:
        return self.still.encoder

    def prepare(self, animation: Animation) -> Animation:
        """What this format can hold of it. Raises `SkippedError` where that is too little."""
        if animation.plays > self.most_plays:
            raise SkippedError(f"{self.format} can't hold a loop count of {animation.plays}", "animation")
        if (longest := max(animation.frames.seconds)) * (self.ticks_a_second or 1) > self.most_ticks:
            raise SkippedError(f"{self.format} can't show one frame for {float(longest):g} s", "animation")
        return replace(animation, poster=self.still.prepare(animation.poster))

    @abstractmethod
    def grids(self, colours: Colours, given: Mapping[str, Any]) -> list[Grid]:
        """The smallest file of them all is taken. `given` has the user's encoder options."""

    @abstractmethod
    def encode(
        self, animation: Animation, frames: Iterable[Frame], quality: float | None, options: Mapping[str, Any]
    ) -> bytes:
        """A finished file with a frame for each of `frames`, which may be read again. Lossless without `quality`."""

    @staticmethod
    @abstractmethod
    def decode(data: bytes, still: Picture) -> Decoding | None:
        """Of any file in this format, which has been read as `still`. None if its further pictures are no frames."""


def palette_grid(colours: Colours, is_fallback: bool = False, **options: bool) -> Grid:
    """One entry of each palette is transparent."""
    counts = sorted({min(int(step.setting), len(colours)) for step in PALETTE_STEPS[1:]})
    usual = MOST_COLOURS if is_fallback else min(_USUAL_COLOURS, len(colours) / 2)
    log_jnds = _LOG_JND_A_LOG_COLOUR * np.log(usual / np.array(counts))
    return Grid("colours", [Step(count, options) for count in counts], log_jnds.tolist(), is_fallback)


def tolerance_grid(**options: bool) -> Grid:
    """With all the colours that fit. Where a camera's noise or dither changes every pixel, it saves more."""
    return Grid("tolerance", [Step(each, options) for each in _TOLERANCES], np.log(np.divide(_TOLERANCES, 6)).tolist())


def fewer_bits_grid() -> Grid:
    return Grid("colours", [Step(8**bits) for bits in (5, 6, 7)], [0.5, -0.3, -1.1], is_fallback=True)
