"""GIF, APNG and WebP store a frame as a rectangle that is drawn on a canvas. From those to whole frames, and back."""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from perceptual_rc.animation.frames import OPAQUE, Frame, packed, unpacked

Box = tuple[slice, slice]  # rows and columns


class Disposal(Enum):
    """What becomes of a rectangle once it has been shown."""

    STAYS = auto()
    CLEARED = auto()  # to transparent: browsers ignore a file's background colour
    UNDONE = auto()


class SubFrame(NamedTuple):
    rgba: np.ndarray
    left: int
    top: int
    blends: bool  # or else it replaces what is under it, alpha and all
    seconds: Fraction = Fraction(0)
    disposal: Disposal = Disposal.STAYS

    @property
    def box(self) -> Box:
        return np.s_[self.top : self.top + self.rgba.shape[0], self.left : self.left + self.rgba.shape[1]]


def composited(sub_frames: Iterable[SubFrame], width: int, height: int) -> Iterator[Frame]:
    canvas = blank_canvas(width, height)
    for sub_frame in sub_frames:
        under = canvas[sub_frame.box].copy()
        draw(sub_frame, canvas)
        yield Frame(canvas.copy(), sub_frame.seconds)
        if sub_frame.disposal is not Disposal.STAYS:
            canvas[sub_frame.box] = under if sub_frame.disposal is Disposal.UNDONE else 0


def blank_canvas(width: int, height: int) -> np.ndarray:
    return np.zeros((height, width, 4), np.uint8)


def draw(sub_frame: SubFrame, canvas: np.ndarray) -> None:
    """What lies outside the canvas is cut off."""
    under = canvas[sub_frame.box]
    over = sub_frame.rgba[: under.shape[0], : under.shape[1]]
    if not sub_frame.blends:
        under[:] = over
        return
    alpha = over[..., 3]
    np.copyto(under.view("<u4")[..., 0], packed(over), where=alpha == OPAQUE)
    if (is_partial := (alpha > 0) & (alpha < OPAQUE)).any():
        under[is_partial] = _blended(over[is_partial], under[is_partial])


def differs(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return np.asarray(packed(before) != packed(after))


def squared_error(shown: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Of each pixel's colour, with the channels weighted as in luma."""
    error = np.square(np.subtract(shown, wanted, dtype=np.float32))
    return np.asarray(0.3 * error[..., 0] + 0.59 * error[..., 1] + 0.11 * error[..., 2])


def box_around(mask: np.ndarray, step: int = 1) -> Box:
    """It starts on a multiple of `step`. Around nothing it is one pixel, since no format has an empty frame."""
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    if not rows.size:
        return np.s_[0:1, 0:1]
    top, left = (int(first - first % step) for first in (rows[0], columns[0]))
    return np.s_[top : int(rows[-1]) + 1, left : int(columns[-1]) + 1]


def ways_to_draw(frames: Iterable[Frame], step: int = 1) -> Iterator[list[SubFrame]]:
    """For each frame, rectangles of which any one gives it exactly. The first replaces what is under it."""
    before = None
    for frame in frames:
        if before is None:
            yield [SubFrame(frame.rgba, 0, 0, False, frame.seconds)]
        else:
            yield list(changes(before, frame, step))
        before = frame.rgba


def changes(canvas: np.ndarray, frame: Frame, step: int = 1) -> Iterator[SubFrame]:
    """All of the rectangle that differs; then only its changed pixels, unless the canvas would show through them."""
    is_changed = differs(canvas, frame.rgba)
    box = box_around(is_changed, step)
    whole = SubFrame(frame.rgba[box], box[1].start, box[0].start, False, frame.seconds)
    yield whole
    if (whole.rgba[..., 3][is_changed[box]] == OPAQUE).all():
        yield whole._replace(rgba=unpacked(packed(whole.rgba) * is_changed[box]), blends=True)


def _blended(over: np.ndarray, under: np.ndarray) -> np.ndarray:
    above = over[:, 3:] / OPAQUE
    below = under[:, 3:] / OPAQUE * (1 - above)
    colour = (over[:, :3] * above + under[:, :3] * below) / (above + below)
    return np.asarray(np.rint(np.hstack([colour, (above + below) * OPAQUE])), np.uint8)
