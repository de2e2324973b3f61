"""Find letterbox and pillarbox bars that last through a whole video."""

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from perceptual_rc.base.errors import option_text
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.video_format import turned

_EVERY_NTH_FRAME = 8
_BRIGHTEST_BLACK = 24  # in 8-bit codes of full range, as ffmpeg's cropdetect has it
_MOST_STRAY_SHARE = 0.005  # of a bar's row. More than that is a subtitle or a logo
_LEAST_BAR_SHARE, _MOST_BAR_SHARE = 0.02, 0.75  # of the side, for both bars together
_EDGE_PX = 4  # in which a compressed picture fades into its bar


class BlackBars:
    """Is shown the decoder's frames."""

    def __init__(self, source: Source) -> None:
        self._source, self._scaler = source, VideoReformatter()
        self._brightest = np.zeros(source.stored_size[::-1], np.uint8)

    def add(self, frame: av.VideoFrame, number: int) -> None:
        if number % _EVERY_NTH_FRAME == 0:
            luma = self._scaler.reformat(frame, format="gray", threads=1).to_ndarray()
            np.maximum(self._brightest, luma, out=self._brightest)

    def hints(self) -> list[str]:
        left, top, width, height = self._source.crop or (0, 0, *self._source.stored_size)
        is_lit = (
            turned(self._brightest[top : top + height, left : left + width], self._source.orientation)
            > _BRIGHTEST_BLACK
        )
        (top, bottom), (left, right) = _inside_bars(is_lit), _inside_bars(is_lit.T)
        picture = is_lit[top:bottom, left:right]
        if picture.shape == is_lit.shape or not _has_straight_edges(picture, is_lit.shape):
            return []
        crop = f"crop={right - left}:{bottom - top}:{left}:{top}"
        return [f"it has black bars, which {option_text('filter', crop)} removes"]


def _inside_bars(is_lit: np.ndarray) -> tuple[int, int]:
    """The first row and the one after the last, both even for the sake of chroma. Bars come in pairs."""
    rows = np.flatnonzero(is_lit.mean(axis=1) > _MOST_STRAY_SHARE)
    bars = (rows[0], len(is_lit) - 1 - rows[-1]) if len(rows) else (0, 0)
    if not _LEAST_BAR_SHARE <= sum(bars) / len(is_lit) <= _MOST_BAR_SHARE or max(bars) > 2 * min(bars):
        return 0, len(is_lit)
    return int(rows[0]) // 2 * 2, min(len(is_lit), (int(rows[-1]) + 2) // 2 * 2)


def _has_straight_edges(picture: np.ndarray, whole_shape: tuple[int, ...]) -> bool:
    """A title or the moon on black has none."""
    cropped = [each for each, whole in zip((picture, picture.T), whole_shape, strict=True) if len(each) < whole]
    return all(edge.any(axis=0).mean() > 0.5 for each in cropped for edge in (each[:_EDGE_PX], each[-_EDGE_PX:]))
