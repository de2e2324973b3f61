"""What the model's sense of time is fitted to: the bridge's labels, and people's thresholds for flicker."""

import functools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.calibration import detection
from benchmarks.calibration.cells import cached, sampled
from benchmarks.calibration.evidence import THRESHOLDS_AT_LIMIT, bridge_error, lenient_error, shape_error
from benchmarks.calibration.labels import Label, fit_labels
from benchmarks.calibration.solver import Evidence, Stimulus
from benchmarks.clips import from_packed
from benchmarks.motion.stimuli import CODINGS
from benchmarks.sources import read_rows
from perceptual_rc.video.video_format import planes_of
from perceptual_rc.vision import reference_kernels as reference_kernels
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.kernels import CHANNELS, Frame, chosen_kernels
from perceptual_rc.vision.model import band_terms, frame_rate_octaves
from perceptual_rc.vision.motion import Coding, FramePair, moments
from perceptual_rc.vision.signal import ColourSpace

# Chosen from a small grid on the clips of the fit. Longer fades gain only on the start of so short a clip.
FADE_SECONDS, FOLLOWING_SHARE = (0.2, 0.08, 0.08), 0.28
FLICKER_STUDIES = ("robson1966", "snowden1995")  # of castleCSF's, those with grey patterns at many rates
FLICKER_NITS, FLICKER_HZ, FLICKER_FPS = (2, 150), (0.5, 20), 60

_LINEAR = (Coding(16, True, (0.2126, 0.0722), ColourSpace(np.array([0, 1], np.float32))),) * 2


def frame_pairs(label: Label) -> Iterator[FramePair]:
    for pair in zip(*label.pair(), strict=True):
        yield FramePair(*(planes_of(from_packed(planes)) for planes in pair), 1 / label.fps)


def from_bridge(labels: Path) -> list[Evidence]:
    """On dark scenes it is only a lower bound."""
    ordinary, dark = [], []
    for label in fit_labels(labels):
        make = functools.partial(_cells, frame_pairs(label), CODINGS, Display())
        cells = cached(labels / "cells" / f"{label.name}.npy", make)
        stimulus = Stimulus(label.source, _terms(label.ppd, label.fps), cells, label.jnd)
        (ordinary if label.is_ordinary else dark).append(stimulus)
    return [
        Evidence("bridge", ordinary, lambda p, jnd, label: lenient_error(jnd, label)),
        Evidence("bridge as a floor", dark, lambda p, jnd, label: bridge_error(jnd, label).clamp(max=0)),
    ]


def from_thresholds(data: Path, cache: Path) -> Evidence:
    stimuli = []
    for number, row in enumerate(read_rows(data / "human/thresholds/data_aggregated.csv")):
        nits, cpd, hz = (float(row[key]) for key in ("luminance", "s_frequency", "t_frequency"))
        contrast = THRESHOLDS_AT_LIMIT * 10 ** float(row["log_cone_contrast"])
        is_shown = FLICKER_NITS[0] <= nits <= FLICKER_NITS[1] and FLICKER_HZ[0] <= hz <= FLICKER_HZ[1]
        if row["dataset"] in FLICKER_STUDIES and is_shown and cpd >= detection.LEAST_CPD and contrast < 1:
            ppd, shape = detection.gabor(cpd, float(row["ge_sigma"]))
            display = Display(peak_nits=2 * nits, ambient_lux=0)
            make = functools.partial(_cells, _counterphase(contrast * shape, hz), _LINEAR, display)
            cells = cached(cache / f"flicker-{number}.npy", make)
            stimuli.append(Stimulus(f"{cpd:g}-{hz:g}", _terms(ppd, FLICKER_FPS), cells, _study(row)))
    return Evidence("flicker thresholds", stimuli, functools.partial(shape_error, 0.15))


def _study(row: dict[str, str]) -> int:
    return FLICKER_STUDIES.index(row["dataset"])


def _counterphase(pattern: np.ndarray, hz: float) -> Iterator[FramePair]:
    """Half a second, on mid grey in linear light."""
    grey = np.full(pattern.shape, 32768, np.uint16)
    for frame in range(FLICKER_FPS // 2):
        luma = np.rint(32768 * (1 + pattern * np.sin(2 * np.pi * hz * frame / FLICKER_FPS))).astype(np.uint16)
        yield FramePair([grey] * 3, [luma, grey, grey], 1 / FLICKER_FPS)


def _terms(ppd: float, fps: float) -> np.ndarray:
    """One more term carries the frame rate."""
    return np.pad(band_terms(ppd), [(0, 0), (0, 1)], constant_values=frame_rate_octaves(fps))


def _cells(pairs: Iterable[FramePair], codings: tuple[Coding, Coding], display: Display) -> np.ndarray:
    """The cells of the held pictures, then those of the glimpsed frames, each with its share."""
    held, glimpsed = [], []
    for moment in moments(pairs, codings, display, FADE_SECONDS, chosen_kernels()):
        held.append((moment.frames, _bands(*moment.held, moment.newest, moment.flicker)))
        no_flicker = [0 * band for band in moment.flicker]
        glimpsed.append((moment.frames, _bands(*moment.glimpse, moment.glimpse[0], no_flicker)))
    at_rest, following = _side_by_side(held), _side_by_side(glimpsed)
    at_rest[0, :, :CHANNELS] *= 1 - FOLLOWING_SHARE
    following[0] *= FOLLOWING_SHARE
    return np.concatenate([at_rest, following], axis=-1)


def _bands(ref: Frame, dist: Frame, newest: Frame, flicker: list[np.ndarray]) -> list[tuple]:
    source = reference_kernels.moving_planes(ref, newest)
    surroundings = map(reference_kernels.surroundings, reference_kernels.bands(source))
    squares = reference_kernels.moving_squares(ref, dist, flicker)
    return [(square, *around) for square, around in zip(squares, surroundings, strict=True)]


def _side_by_side(moments: list[tuple[int, list[tuple]]]) -> np.ndarray:
    """Each moment counts once for each of its frames."""
    bands = zip(*(bands for frames, bands in moments for _ in range(frames)), strict=True)
    return sampled([[np.concatenate(measure, axis=-1) for measure in zip(*band, strict=True)] for band in bands])
