"""The colours of an animation, and its frames in fewer of them. What is left is packed without loss."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from perceptual_rc.animation.canvas import box_around, differs, squared_error
from perceptual_rc.animation.frames import Frame, packed, unpacked
from perceptual_rc.image.palette import MOST_COLOURS, Histogram
from perceptual_rc.image.picture import rescale

# A pixel is left as it is shown unless a new colour lowers its squared error by this many times the frame's mean.
_STAYING_GAIN = 10
_DITHER_PERIOD_PX = 8
_MOST_SAMPLED_PIXELS = 1 << 20
_TRANSPARENT = np.zeros(1, np.uint32)


class Colours:
    """Those of the pixels that change. Transparent is always the first, since it stands for a pixel that does not."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        found: list[tuple[np.ndarray, np.ndarray]] = [(_TRANSPARENT, np.ones(1))]
        before = None
        for rgba, _ in frames:
            found.append(
                np.unique(packed(rgba) if before is None else packed(rgba)[differs(before, rgba)], return_counts=True)
            )
            if sum(len(words) for words, _ in found[1:]) > max(_MOST_SAMPLED_PIXELS, len(found[0][0])):
                found = [_merged(found)]
            before = rgba
        self._words, self._counts = _merged(found)

    def __len__(self) -> int:
        return len(self._words)

    @property
    def rgba(self) -> np.ndarray:
        """(count, 4), with opaque ones last."""
        return unpacked(self._words)

    def indices(self, rgba: np.ndarray) -> np.ndarray:
        """Where there are few enough for a palette."""
        return np.searchsorted(self._words, packed(rgba)).astype(np.uint8)

    def reduced(
        self,
        frames: Iterable[Frame],
        colours: float = MOST_COLOURS,
        tolerance: float = 0,
        dither: bool = False,
        local_palettes: bool = False,
    ) -> Iterator[Frame]:
        """In a palette of that many colours. Above 256, each channel is rounded to the cube root of that many levels.

        A pixel that is off by less than about `tolerance` codes is left as it is shown.
        """
        count = int(colours)
        shared = None if local_palettes or count > MOST_COLOURS else self._histogram.palette(count)

        def quantised(rgba: np.ndarray, is_new: np.ndarray) -> np.ndarray:
            """The new pixels, in a row."""
            new = packed(rgba)[is_new]
            if count > MOST_COLOURS:
                return _with_bits(unpacked(new), (count.bit_length() - 1) // 3)
            palette = (
                Histogram(unpacked(np.append(new, _TRANSPARENT))[None]).palette(count) if shared is None else shared
            )
            if dither:
                return np.asarray(palette[Histogram(rgba).indices(palette, dither)[is_new]])
            return np.asarray(palette[Histogram(unpacked(new)[None]).indices(palette)[0]])

        canvas: np.ndarray = np.empty(0)
        before = canvas
        for rgba, seconds in frames:
            if not canvas.size:
                canvas = quantised(rgba, np.ones(rgba.shape[:2], bool)).reshape(rgba.shape)
            elif (is_new := differs(before, rgba)).any():
                box, canvas = box_around(is_new, _DITHER_PERIOD_PX), canvas.copy()
                shown, wanted = (unpacked(packed(each)[is_new]) for each in (canvas, rgba))
                packed(canvas)[is_new] = _updated(shown, wanted, quantised(rgba[box], is_new[box]), tolerance)
            before = rgba
            yield Frame(canvas, seconds)

    @cached_property
    def _histogram(self) -> Histogram:
        """With each colour at least once, so that a small mark is not missed."""
        repeats = np.ceil(self._counts * min(1, _MOST_SAMPLED_PIXELS / self._counts.sum())).astype(int)
        return Histogram(unpacked(self._words.repeat(repeats))[None])


def _merged(counted: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    words, counts = map(np.concatenate, zip(*counted, strict=True))
    distinct, which = np.unique(words, return_inverse=True)
    return distinct, np.bincount(which, counts)


def _with_bits(colours: np.ndarray, bits: int) -> np.ndarray:
    return np.column_stack([rescale(rescale(colours[:, :3], 8, bits), bits, 8), colours[:, 3]])


def _updated(shown: np.ndarray, wanted: np.ndarray, quantised: np.ndarray, tolerance: float) -> np.ndarray:
    """Packed. A pixel that stays as it is shown costs next to nothing."""
    error = squared_error(quantised, wanted)
    is_better = squared_error(shown, wanted) - error > max(tolerance**2, _STAYING_GAIN * error.mean())
    return np.where(is_better | (shown[:, 3] != quantised[:, 3]), packed(quantised), packed(shown))
