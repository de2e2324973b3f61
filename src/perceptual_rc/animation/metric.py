"""Measure copies of one animation by the moving model, in managed colour and over dark and light backgrounds."""

from collections.abc import Callable, Iterator

import numpy as np

from perceptual_rc.animation.canvas import box_around, differs
from perceptual_rc.animation.frames import Animation, shown_seconds
from perceptual_rc.image.colour import signal, signals
from perceptual_rc.image.picture import Picture
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.model import load_moving_model
from perceptual_rc.vision.motion import Coding, FramePair, ShotScores, score_shot
from perceptual_rc.vision.viewing import range_warnings

_RED_SHARE, _BLUE_SHARE = 0.2126, 0.0722
_PEAK = 65535  # the model takes Y, Cb and Cr, whose rounding to 8 bits would count as error


class AnimationMetric:
    """An animation is shown as a still is: pixel for pixel, unless the screen enlarges small pictures."""

    def __init__(self, animation: Animation, conditions: Conditions) -> None:
        self.animation, self._conditions = animation, conditions
        self.ppd = conditions.viewing.picture_ppd(animation.poster.width, animation.poster.height)
        self.warnings = range_warnings(self.ppd)

    def distance(self, copy: Animation, progress: Callable[[], object] = lambda: None) -> ShotScores:
        """Frames pair by their order, and are shown for the source's times. `progress` is called at each."""
        source, conditions = self.animation, self._conditions
        has_alpha = source.frames.has_alpha or copy.frames.has_alpha

        def over(background: int) -> Iterator[FramePair]:
            refs, dists = (_planes_of_frames(each, background) for each in (source, copy))
            for ref, dist, seconds in zip(refs, dists, source.frames.seconds, strict=True):
                progress()
                yield FramePair(ref, dist, float(shown_seconds(seconds)))

        codings, model = (_coding(source.poster), _coding(copy.poster)), load_moving_model(conditions.model_version)
        scores = [score_shot(over(each), codings, self.ppd, conditions.display, model) for each in range(1 + has_alpha)]
        worst = max(scores, key=lambda score: score.jnd)
        patches = np.max([score.patches for score in scores], axis=0)
        return ShotScores(worst.jnd, patches, worst.windows, worst.worst_window_patches)


def _coding(picture: Picture) -> Coding:
    return Coding(16, True, (_RED_SHARE, _BLUE_SHARE), signal(picture).colour)


def _planes_of_frames(animation: Animation, background: int) -> Iterator[list[np.ndarray]]:
    """Only the rectangle that changes is converted."""
    planes, before = np.empty((3, animation.poster.height, animation.poster.width), np.uint16), None
    for rgba, _ in animation.frames:
        box = np.s_[:, :] if before is None else box_around(differs(before, rgba))
        planes, before = planes.copy(), rgba
        planes[:, *box] = _planes(animation.picture_of(rgba[box]), background)
        yield list(planes)


def _planes(picture: Picture, background: int) -> list[np.ndarray]:
    """Over black for 0, and over white for 1."""
    pixels = signals(picture, composite=True)[background].pixels
    red, green, blue = (pixels[..., at] * np.float32(_PEAK / np.iinfo(pixels.dtype).max) for at in range(3))
    luma = _RED_SHARE * red + (1 - _RED_SHARE - _BLUE_SHARE) * green + _BLUE_SHARE * blue
    chroma = (32768 + (colour - luma) / (2 - 2 * share) for colour, share in ((blue, _BLUE_SHARE), (red, _RED_SHARE)))
    return [np.minimum(plane + 0.5, _PEAK).astype(np.uint16) for plane in (luma, *chroma)]
