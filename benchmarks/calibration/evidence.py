"""What the still model is fitted to, and how much each kind of evidence weighs."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import torch

import perceptual_rc as prc
from benchmarks.calibration import detection, ratings
from benchmarks.calibration.cells import cached, light_cells, picture_cells
from benchmarks.calibration.gradients import DITHERS, FIT_SEEDS, Gradient, decoded
from benchmarks.calibration.labels import fit_labels
from benchmarks.calibration.solver import Evidence, Parameters, Stimulus
from benchmarks.calibration.stimuli import through_pillow
from benchmarks.judges import DESKTOP_PPD
from benchmarks.sources import centre, is_held_out, picture_paths, read_rgb, read_rows
from perceptual_rc.vision.adaptation import darkness_of_still
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.model import band_terms
from perceptual_rc.vision.signal import Signal

LIMIT_JND = 0.946  # the default of version 1; that of the next follows from this fit
# People in the detection studies knew where and when to look, as the viewers of a picture don't.
THRESHOLDS_AT_LIMIT = 1.35
MCL_JCI_QUALITY, MCL_JCI_PPD, MCL_JCI_JND = 23, 93, 1.2  # the median first JND, and the bridge's reading of it
BANDED_LIMITS, STEPPED_LIMITS, REDITHERED_LIMITS = 2.0, 1.0, 0.7
STEP_CODES = 255 / 219  # one step of 8-bit video
# Studies whose level is not known on our scale. Each gets an offset in log JND, and only its shape counts.
OFFSETS = (*detection.STUDIES, *detection.MASKINGS, "konjnd")
RATED = {"live": 6, "toyama": 4}  # and the weight of each
# Ratings far above any limit would bend the model where nobody uses it. Toyama's flatten out there by themselves.
MOST_LIVE_DAMAGE = 0.75


def bridge_error(jnd: torch.Tensor, label: torch.Tensor) -> torch.Tensor:
    """Between absolute and relative: limits near 1 JND matter most."""
    return (jnd - label) / (label + 0.3) ** 0.8


def lenient_error(jnd: torch.Tensor, label: torch.Tensor) -> torch.Tensor:
    """The bridge has blind spots, so seeing much more than it does costs less than seeing less."""
    error = bridge_error(jnd, label)
    return torch.where(error < 0, 1.2 * error, _softened(error, 0.2))


def from_bridge(labels: Path) -> list[Evidence]:
    """On gradients and dark scenes it is only a lower bound."""
    ordinary, others = [], []
    for label in fit_labels(labels):
        cells = cached(labels / "cells" / f"{label.name}.npy", lambda label=label: picture_cells(*label.pair()))
        (ordinary if label.is_ordinary else others).append(
            Stimulus(label.source, band_terms(label.ppd), cells, label.jnd)
        )
    return [
        Evidence("bridge", ordinary, lambda p, jnd, label: 0.45 * lenient_error(jnd, label)),
        Evidence("bridge as a floor", others, lambda p, jnd, label: 0.8 * bridge_error(jnd, label).clamp(max=0)),
    ]


def from_thresholds(data: Path, cache: Path) -> list[Evidence]:
    def patterns(found: Iterable[detection.Pattern]) -> list[Stimulus]:
        return [
            Stimulus(
                each.name,
                band_terms(each.ppd),
                cached(
                    cache / f"{each.study}-{each.name}.npy",
                    lambda each=each: light_cells(*each.light(THRESHOLDS_AT_LIMIT)),
                ),
                OFFSETS.index(each.study) if each.study in OFFSETS else 0,
            )
            for each in found
        ]

    folder, offset = data / "human/konjnd", OFFSETS.index("konjnd")
    konjnd = [
        _stimulus(cache, f"konjnd-{number}", ratings.PPD["konjnd"], offset, _files(folder, row["ref"], row["middle"]))
        for number, row in enumerate(read_rows(folder / "labels.csv"))
    ]
    photos = [path for kind in ("small", "large") for path in picture_paths(data, kind) if not is_held_out(path.stem)]
    anchors = [
        _stimulus(cache, f"mcl-jci-{path.stem}", MCL_JCI_PPD, MCL_JCI_JND, functools.partial(_at_first_jnd, path))
        for path in photos
    ]
    return [
        Evidence("ModelFest", patterns(detection.modelfest(data)), lambda p, jnd, _: 0.4 * (jnd / LIMIT_JND).log()),
        Evidence("castleCSF", patterns(detection.gabors(data)), functools.partial(shape_error, 0.15)),
        Evidence("masking", patterns(detection.masked_gabors(data)), functools.partial(shape_error, 0.8)),
        Evidence("KonJND", konjnd, functools.partial(shape_error, 0.5)),
        Evidence("MCL-JCI", anchors, lambda p, jnd, anchor: 0.45 * (jnd / anchor).log()),
    ]


def from_gradients(cache: Path) -> list[Evidence]:
    """Each value is a reading in default limits: the least for bands, and the most for other dither."""
    banded, redithered = [], []
    for gradient in map(Gradient, FIT_SEEDS):
        source = gradient.dithered()
        darkness = darkness_of_still(Display().light(Signal(source)))
        copies = {
            format: (BANDED_LIMITS, functools.partial(_passed_by_version_1, source, format))
            for format in gradient.formats
        }
        if gradient.noise in DITHERS:
            copies["redithered"] = REDITHERED_LIMITS, functools.partial(gradient.dithered, 1)
            copies["stepped"] = STEPPED_LIMITS, functools.partial(gradient.stepped, STEP_CODES)
        for kind, (limits, copy) in copies.items():
            name = f"{gradient.name}-{kind}"
            stimulus = _stimulus(cache, name, DESKTOP_PPD, limits, lambda source=source, copy=copy: (source, copy()))
            (redithered if kind == "redithered" else banded).append(stimulus._replace(darkness=darkness))
    return [
        Evidence("bands", banded, lambda p, jnd, limits: 0.8 * (jnd / LIMIT_JND / limits).log().clamp(max=0)),
        Evidence("dither", redithered, lambda p, jnd, limits: 2 * (jnd / LIMIT_JND / limits).log().clamp(min=0)),
    ]


def rated_stimuli(data: Path, cache: Path, study: str) -> list[Stimulus]:
    folder = data / "human" / study
    return [
        _stimulus(
            cache, f"{study}-{Path(row.dist).stem}", ratings.PPD[study], row.damage, _files(folder, row.ref, row.dist)
        )._replace(source=row.source)
        for row in ratings.read_ratings(folder)
    ]


def from_ratings(study: str, stimuli: Iterable[Stimulus]) -> Evidence:
    """Through a curve of log JND that is fitted for each study, and is supple enough to leave the unit alone."""

    def error(p: Parameters, jnd: torch.Tensor, damage: torch.Tensor) -> torch.Tensor:
        middle, slope, floor, rise, tilt = p["rating_curves"][:, list(RATED).index(study)].T
        return RATED[study] * (floor + rise * torch.sigmoid(slope * (jnd.log() - middle)) + tilt * jnd.log() - damage)

    return Evidence(study, [each for each in stimuli if study != "live" or each.value < MOST_LIVE_DAMAGE], error)


def shape_error(weight: float, p: Parameters, jnd: torch.Tensor, study: torch.Tensor) -> torch.Tensor:
    return weight * _softened((jnd / LIMIT_JND).log() - p["offsets"].gather(1, study.long()[:, None])[:, 0], 0.7)


def _softened(error: torch.Tensor, knee: float) -> torch.Tensor:
    """Its square grows only linearly beyond the knee."""
    return error / (1 + (error / knee) ** 2) ** 0.25


def _stimulus(cache: Path, name: str, ppd: float, value: float, pair: Callable[[], Iterable[np.ndarray]]) -> Stimulus:
    return Stimulus(name, band_terms(ppd), cached(cache / f"{name}.npy", lambda: picture_cells(*pair())), value)


def _files(folder: Path, *names: str) -> Callable[[], list[np.ndarray]]:
    return lambda: [read_rgb(folder / name) for name in names]


def _at_first_jnd(path: Path) -> tuple[np.ndarray, np.ndarray]:
    photo = centre(read_rgb(path), 768, 640)
    return photo, through_pillow(photo, "JPEG", quality=MCL_JCI_QUALITY)


def _passed_by_version_1(source: np.ndarray, format: str) -> np.ndarray:
    return decoded(prc.encode_image(source, format=format, model_version=1))
