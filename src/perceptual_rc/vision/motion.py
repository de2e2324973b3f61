"""The visible distance between two videos, half a second at a time.

An eye at rest holds a fading mean of the frames, which is judged as a still is, and sees each frame's luminance
flicker against it. An eye that follows the motion sees the frame itself. The flicker of every frame is gathered; the
mean, and one glimpsed frame, are judged once a moment.
"""

import itertools
import math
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
from perceptual_rc.vision.kernels import CHANNELS, Kernels, TemporalState, chosen_kernels, empty_flicker
from perceptual_rc.vision.model import MovingModel
from perceptual_rc.vision.signal import ColourSpace

_MOMENT_SECONDS = 0.155  # at least: 4 frames at 24 or 25 a second, 5 at 30, 10 at 60
_WINDOW_SECONDS = 0.45  # at least: three moments
_PHASE_STRIDE = 0.618  # of the glimpse within a moment, so that it never keeps step with an encoder's frame types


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

    held: tuple[TemporalState, TemporalState]  # source and copy
    glimpse: tuple[TemporalState, TemporalState]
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
    """Several copies of one shot, which share the analysis of their source. Its coding comes first.

    `on_window` gets the first copy's windows while the frames are still being read, and may raise to stop the work.
    """
    kernels = chosen_kernels()
    seen = _moments_of_copies(frames, codings, display, model.fade_seconds, kernels)
    energies = itertools.tee((_energies(of_each, model, ppd, kernels) for of_each in seen), len(codings) - 1)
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
    return (moment for (moment,) in _moments_of_copies(frames, codings, display, fade_seconds, kernels))


def _moments_of_copies(
    frames: Iterable[Frames],
    codings: Sequence[Coding],
    display: Display,
    fade_seconds: Sequence[float],
    kernels: Kernels,
) -> Iterator[list[Moment]]:
    eyes = [_TemporalFilter(coding, display, fade_seconds, kernels) for coding in codings]
    flickers: list[list[np.ndarray]] = []
    glimpses: list[TemporalState] = []
    seconds, count, phase = 0.0, 0, 0.0

    def glimpsed() -> list[TemporalState]:
        return glimpses or [eye.glimpse(planes) for eye, planes in zip(eyes, latest, strict=True)]

    def moment_of_each() -> list[Moment]:
        (ref_glimpse, *others) = glimpsed()
        rows = zip(held[1:], others, flickers, strict=True)
        return [
            Moment((held[0], state), (ref_glimpse, glimpse), flicker, seconds, count)
            for state, glimpse, flicker in rows
        ]

    for ref, copies, frame_seconds in frames:
        latest = [ref, *copies]
        held = [eye.see(planes, frame_seconds) for eye, planes in zip(eyes, latest, strict=True)]
        flickers = flickers or [empty_flicker(*ref[0].shape[::-1]) for _ in copies]
        seconds, count = seconds + frame_seconds, count + 1
        for state, flicker in zip(held[1:], flickers, strict=True):
            kernels.gather_flicker(held[0], state, frame_seconds / seconds, flicker)
        if seconds >= phase * _MOMENT_SECONDS:
            glimpses = glimpsed()
        if seconds >= _MOMENT_SECONDS:
            yield moment_of_each()
            seconds, count, phase, glimpses = 0.0, 0, (phase + _PHASE_STRIDE) % 1, []
    if count:
        yield moment_of_each()


class _TemporalFilter:
    def __init__(self, coding: Coding, display: Display, fade_seconds: Sequence[float], kernels: Kernels) -> None:
        self._shift, is_bt1886 = 16 - coding.bits, display.follows_bt1886 and coding.has_camera_curve
        self._display = coding.to_rgb(), coding.colour.tone_curve, display.to_opponent(coding.colour), is_bt1886
        self._fade_seconds = fade_seconds
        self._kernels = kernels
        self._held: list[np.ndarray] = []
        self._glimpsed: list[np.ndarray] = []

    def see(self, planes: Sequence[np.ndarray], seconds: float) -> TemporalState:
        if not self._held:
            self._held = [plane.astype(np.uint16, order="C") << self._shift for plane in planes]
            self._glimpsed = [plane.copy() for plane in self._held]
        for plane, held, fade in zip(planes, self._held, self._fade_seconds, strict=True):
            self._kernels.follow(plane, self._shift, -math.expm1(-seconds / fade), held)
        return TemporalState(planes[0], self._shift, self._held, *self._display)

    def glimpse(self, planes: Sequence[np.ndarray]) -> TemporalState:
        for plane, glimpsed in zip(planes, self._glimpsed, strict=True):
            self._kernels.follow(plane, self._shift, 1, glimpsed)
        return TemporalState(self._glimpsed[0], 0, self._glimpsed, *self._display)


class _Energy(NamedTuple):
    seconds: float
    energy: np.ndarray
    areas: np.ndarray


def _energies(of_each_copy: Sequence[Moment], model: MovingModel, ppd: float, kernels: Kernels) -> list[_Energy]:
    (source, _), (source_glimpse, _), _, seconds, frames = of_each_copy[0]
    darkness, (height, width) = darkness_of_video(source), source.luma.shape
    weights = kernels.weigh_moving(source, model.moving_coefficients(ppd, darkness, frames / seconds))
    held = [
        kernels.pool_moving(*each.held, weights, each.flicker, model.saturation, pooling.PATCH_PX)
        for each in of_each_copy
    ]
    weights = kernels.weigh_frame(source_glimpse, model.still_coefficients(ppd, darkness))
    for each, sums in zip(of_each_copy, held, strict=True):
        followed = kernels.pool_frame(*each.glimpse, weights, model.saturation, pooling.PATCH_PX)
        for band, frame in zip(sums, followed, strict=True):
            band[..., :CHANNELS] += model.following_share * (frame - band[..., :CHANNELS])
    areas = pooling.patch_areas(width, height)
    return [_Energy(seconds, pooling.patch_energy(sums, width, height), areas) for sums in held]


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
