"""The visible distance between two videos, half a second at a time.

An eye at rest holds a fading mean of the frames, which is judged as a still is, and sees each frame's luminance
flicker against it. An eye that follows the motion sees the frame itself. The flicker of every frame is gathered; the
mean, and one glimpsed frame, are judged once a moment.
"""

import functools
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from perceptual_rc.vision import pooling
from perceptual_rc.vision.adaptation import darkness_of_video
from perceptual_rc.vision.analysis import Distance
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.kernels import (
    CHANNELS,
    Coefficients,
    Following,
    Frame,
    Kernels,
    chosen_kernels,
    empty_flicker,
)
from perceptual_rc.vision.model import MovingModel
from perceptual_rc.vision.signal import ColourSpace

_MOMENT_SECONDS = 0.155  # at least: 4 frames at 24 or 25 a second, 5 at 30, 10 at 60
_WINDOW_SECONDS = 0.45  # at least: three moments
_PHASE_STRIDE = 0.618  # of the glimpse within a moment, so that it never keeps step with an encoder's frame types
_FOLLOWED_AT_ONCE = 5  # frames, which share one pass over the held pictures
_LEFT_OUT_SHARE = 0.01  # of a patch's sum over bands, which is 0.3% of its JND
_GLIMPSE_PART = 0.7  # of that: a single frame has more fine noise than the mean of several
_UNSEEN_FLICKER_OCTAVES = 5  # under the sensitivity to luminance, which sees the same error in the held picture


@dataclass(frozen=True, eq=False)
class Coding:
    """What the samples of Y, Cb and Cr planes mean."""

    bits: int
    is_full_range: bool
    red_and_blue_shares: tuple[float, float]  # of luma
    colour: ColourSpace
    has_camera_curve: bool = False  # which leaves the tone curve to the screen

    def to_rgb(self) -> np.ndarray:
        """3×4: samples shifted up to 16 bits, and 1 -> code values from 0 to 1."""
        red, blue = self.red_and_blue_shares
        luma = np.array([red, 1 - red - blue, blue])
        matrix = np.linalg.inv([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
        whole = 65536 - (1 << 16 - self.bits)
        black, spans = (0, [whole] * 3) if self.is_full_range else (16 << 8, [219 << 8, 224 << 8, 224 << 8])
        scaled = matrix / spans
        return np.column_stack([scaled, -scaled @ [black, 32768, 32768]]).astype(np.float32)


class FramePair(NamedTuple):
    ref: Sequence[np.ndarray]  # Y, Cb and Cr
    dist: Sequence[np.ndarray]
    seconds: float  # on screen


Frames = tuple[Sequence[np.ndarray], Sequence[Sequence[np.ndarray]], float]  # a source, its copies, and seconds


class Moment(NamedTuple):
    """A few frames. Its arrays are written over by the next moment."""

    held: tuple[Frame, Frame]  # source and copy
    glimpse: tuple[Frame, Frame]
    newest: Frame  # of the source
    flicker: list[np.ndarray]
    seconds: float
    frames: int


class WindowScore(NamedTuple):
    start_seconds: float
    end_seconds: float
    jnd: float
    worst_patch_jnd: float
    worst_patch: tuple[int, int]  # row and column


@dataclass(frozen=True, eq=False)
class ShotScores(Distance):
    """`jnd` is that of the worst window, and `patches` holds each patch at its own worst."""

    windows: Sequence[WindowScore]
    worst_window_patches: np.ndarray


def score_shot(
    pairs: Iterable[FramePair], codings: tuple[Coding, Coding], ppd: float, display: Display, model: MovingModel
) -> ShotScores:
    """One shot, from its first frame. A shot of under half a second is one window."""
    frames = ((pair.ref, [pair.dist], pair.seconds) for pair in pairs)
    return score_copies(frames, codings, ppd, display, model)[0]


def score_copies(
    frames: Iterable[Frames],
    codings: Sequence[Coding],
    ppd: float,
    display: Display,
    model: MovingModel,
    on_window: Callable[[WindowScore], object] = lambda window: None,
) -> list[ShotScores]:
    """Several copies of one shot, in one reading of their source. Its coding comes first.

    `on_window` gets the first copy's windows while the frames are still being read, and may raise to stop the work.
    A frame's arrays are kept for a moment, and must not be written over.
    """
    kernels = chosen_kernels()
    seen = _moments_of_copies(frames, codings, display, model.fade_seconds, kernels, _first_flicker_band(model, ppd))
    judges = [_Judge(model, ppd, kernels) for _ in codings[1:]]
    energies = itertools.tee((list(map(_Judge.energy, judges, of_each)) for of_each in seen), len(judges))
    return [_scores(map(itemgetter(copy), of_all), model, on_window) for copy, of_all in enumerate(energies)]


def _scores(
    energies: Iterable["_Energy"], model: MovingModel, on_window: Callable[[WindowScore], object]
) -> ShotScores:
    windows, worst_jnd = [], -1.0
    worst_patches = worst_window_patches = np.zeros((1, 1))
    for start_seconds, end_seconds, energy, areas in _window_means(energies):
        patches = pooling.patch_jnd(model, energy, areas)
        jnd = float(model.jnd(pooling.worst_window_energy(model, energy, areas, patches)))
        windows.append(WindowScore(start_seconds, end_seconds, jnd, float(patches.max()), pooling.worst_patch(patches)))
        on_window(windows[-1])
        worst_patches = np.maximum(worst_patches, patches)
        if jnd > worst_jnd:
            worst_jnd, worst_window_patches = jnd, patches
    return ShotScores(worst_jnd, worst_patches, windows, worst_window_patches)


def moments(
    pairs: Iterable[FramePair],
    codings: tuple[Coding, Coding],
    display: Display,
    fade_seconds: Sequence[float],
    kernels: Kernels,
) -> Iterator[Moment]:
    frames = ((pair.ref, [pair.dist], pair.seconds) for pair in pairs)
    return (moment for (moment,) in _moments_of_copies(frames, codings, display, fade_seconds, kernels, 0))


def _moments_of_copies(
    frames: Iterable[Frames],
    codings: Sequence[Coding],
    display: Display,
    fade_seconds: Sequence[float],
    kernels: Kernels,
    first_flicker_band: int,
) -> Iterator[list[Moment]]:
    seen_as = [_frame_maker(coding, display) for coding in codings]
    eyes = [_Eye(fade_seconds, kernels, first_flicker_band) for _ in codings[1:]]
    glimpses: list[Frame] = []
    seconds, count, phase = 0.0, 0, 0.0

    def moment_of_each() -> list[Moment]:
        ref_glimpse, *others = glimpses or latest
        return [
            Moment(eye.follow(), (ref_glimpse, glimpse), latest[0], eye.flicker, seconds, count)
            for eye, glimpse in zip(eyes, others, strict=True)
        ]

    for ref, copies, frame_seconds in frames:
        latest = [as_frame(planes) for as_frame, planes in zip(seen_as, [ref, *copies], strict=True)]
        seconds, count = seconds + frame_seconds, count + 1
        for eye, copy in zip(eyes, latest[1:], strict=True):
            eye.see(latest[0], copy, frame_seconds, frame_seconds / seconds)
        if seconds >= phase * _MOMENT_SECONDS:
            glimpses = glimpses or latest
        if seconds >= _MOMENT_SECONDS:
            yield moment_of_each()
            seconds, count, phase, glimpses = 0.0, 0, (phase + _PHASE_STRIDE) % 1, []
    if count:
        yield moment_of_each()


def _frame_maker(coding: Coding, display: Display) -> Callable[[Sequence[np.ndarray]], Frame]:
    is_bt1886 = display.follows_bt1886 and coding.has_camera_curve
    shown = coding.to_rgb(), coding.colour.tone_curve, display.to_opponent(coding.colour), is_bt1886
    return lambda planes: Frame(planes, 16 - coding.bits, *shown)


def _first_flicker_band(model: MovingModel, ppd: float) -> int:
    luminance, *_, flicker = _coefficients(model, ppd, 0, 30)[0].sensitivity[0, :, 0]
    return int(luminance - flicker >= _UNSEEN_FLICKER_OCTAVES)


class _Eye:
    """The fading means of a source and of one copy, and the mean squared error in flicker."""

    def __init__(self, fade_seconds: Sequence[float], kernels: Kernels, first_flicker_band: int) -> None:
        self._fade_seconds, self._kernels, self._first_band = fade_seconds, kernels, first_flicker_band
        self._held: list[Frame] = []
        self._waiting: list[tuple[Frame, Frame, float, float]] = []
        self.flicker: list[np.ndarray] = []

    def see(self, ref: Frame, dist: Frame, seconds: float, flicker_share: float) -> None:
        if not self._held:
            self._held = [_in_16_bits(ref), _in_16_bits(dist)]
            self.flicker = empty_flicker(*ref.planes[0].shape[::-1])
        self._waiting.append((ref, dist, seconds, flicker_share))
        if len(self._waiting) == _FOLLOWED_AT_ONCE:
            self.follow()

    def follow(self) -> tuple[Frame, Frame]:
        """Catch up with all that was seen."""
        ref, dist = self._held
        if self._waiting:
            refs, dists, seconds, shares = zip(*self._waiting, strict=True)
            rates = -np.expm1(-np.divide.outer(seconds, self._fade_seconds))
            pace = rates.astype(np.float32), np.array(shares, np.float32)
            self._kernels.follow(Following(ref, refs), Following(dist, dists), *pace, self._first_band, self.flicker)
            self._waiting.clear()
        return ref, dist


def _in_16_bits(frame: Frame) -> Frame:
    planes = [np.left_shift(plane, frame.shift, dtype=np.uint16, order="C") for plane in frame.planes]
    return frame._replace(planes=planes, shift=0)


class _Energy(NamedTuple):
    seconds: float
    energy: np.ndarray
    areas: np.ndarray


class _Judge:
    """Takes one copy's moments in order. Each tells how much of the next one's finest band is too faint to count."""

    def __init__(self, model: MovingModel, ppd: float, kernels: Kernels) -> None:
        self._model, self._ppd, self._kernels = model, ppd, kernels
        self._allowance: np.ndarray | None = None

    def energy(self, moment: Moment) -> _Energy:
        model, kernels, (height, width) = self._model, self._kernels, moment.newest.planes[0].shape
        darkness, fps = darkness_of_video(moment.held[0]), moment.frames / moment.seconds
        moving, still = _coefficients(model, self._ppd, darkness, fps)
        saturation, share = model.saturation, model.following_share

        def allowance_for(sums: np.ndarray) -> np.ndarray:
            return pooling.finest_allowance(model, pooling.patch_energy(list(sums), width, height), _LEFT_OUT_SHARE)

        allowed = None if self._allowance is None else self._allowance * ((1 - _GLIMPSE_PART) / (1 - share))
        sums = np.stack(kernels.judge_held(*moment.held, moment.newest, moment.flicker, moving, saturation, allowed))
        sums[..., :CHANNELS] *= 1 - share
        allowed = (allowance_for(sums) if self._allowance is None else self._allowance) * (_GLIMPSE_PART / share)
        sums[..., :CHANNELS] += share * np.stack(kernels.judge_frames(*moment.glimpse, still, saturation, allowed))
        self._allowance = allowance_for(sums)
        energy = pooling.patch_energy(list(sums), width, height)
        return _Energy(moment.seconds, energy, pooling.patch_areas(width, height))


@functools.lru_cache(maxsize=16)
def _coefficients(model: MovingModel, ppd: float, darkness: float, fps: float) -> tuple[Coefficients, Coefficients]:
    return model.moving_coefficients(ppd, darkness, fps), model.still_coefficients(ppd, darkness)


def _window_means(energies: Iterable[_Energy]) -> Iterator[tuple[float, float, np.ndarray, np.ndarray]]:
    """Start, end, mean energy and areas of the shortest run of moments that ends with each and fills a window."""
    run: deque[_Energy] = deque()
    now = span = 0.0

    def mean() -> tuple[float, float, np.ndarray, np.ndarray]:
        energy = np.average([moment.energy for moment in run], axis=0, weights=[moment.seconds for moment in run])
        return max(0.0, now - span), now, energy, run[0].areas

    for latest in energies:
        run.append(latest)
        now, span = now + latest.seconds, span + latest.seconds
        while span - run[0].seconds >= _WINDOW_SECONDS:
            span -= run.popleft().seconds
        if now >= _WINDOW_SECONDS:
            yield mean()
    if now < _WINDOW_SECONDS:
        yield mean()
