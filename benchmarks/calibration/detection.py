"""Patterns at the contrast where people just detect them, as the light that reached their eyes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.sources import read_rows

SIDE_PX = 256
MODELFEST_PPD, MODELFEST_NITS = 120, 30
# Of castleCSF's studies, those with still, centrally fixated patterns on a neutral ground. ModelFest is read whole.
STUDIES = ("hdr_csf", "kim2013", "hdrvdp_csf", "colorfest", "rovamo1993")
SCREEN_NITS = (0.15, 250)
LEAST_CPD, MOST_CPD = 0.25, 30
# Cycles a degree, cd/m² and the envelope's σ in degrees.
MASKED_GABORS = {"grating": (2, 32, 0.5), "noise": (1.2, 37, 0.8)}
STRONG_MASK_CONTRAST = 0.04  # below it thresholds hardly move, and above it they rise along a straight line
MASKINGS = tuple(f"{strength}-{masker}" for masker in MASKED_GABORS for strength in ("weak", "strong"))

_CONES_TO_OPPONENT = np.array([[1, 1, 0], [1, -2.3111, 0], [-1, -1, 50.9776]])
_GREY = np.array([1.0, 0, 0])


@dataclass(frozen=True, eq=False)
class Pattern:
    """`ground` and `change` are opponent channels in cd/m², as (channel, row, column)."""

    study: str
    name: str
    ppd: float
    ground: np.ndarray
    change: np.ndarray

    def light(self, thresholds: float) -> tuple[np.ndarray, np.ndarray]:
        return self.ground.astype(np.float32), (self.ground + thresholds * self.change).astype(np.float32)


def modelfest(data: Path) -> Iterator[Pattern]:
    shapes = np.load(data / "human/modelfest/patterns.npz")
    for row in read_rows(data / "human/modelfest/thresholds.csv"):
        grey, change = MODELFEST_NITS * _GREY, float(row["threshold_contrast"]) * shapes[row["pattern"]]
        yield Pattern("modelfest", row["pattern"], MODELFEST_PPD, _in(grey, np.ones_like(change)), _in(grey, change))


def gabors(data: Path) -> Iterator[Pattern]:
    """By frequency, luminance, size and direction of colour."""
    folder = data / "human/thresholds"
    grounds = {row["bkg_id"]: [float(row[cone]) for cone in "LMS"] for row in read_rows(folder / "backgrounds.csv")}
    directions = {
        row["col_dir_id"]: [float(row[f"{cone}_delta"]) for cone in "LMS"]
        for row in read_rows(folder / "color_directions.csv")
    }
    for number, row in enumerate(read_rows(folder / "data_aggregated.csv")):
        nits, cpd, sigma_degrees = (float(row[key]) for key in ("luminance", "s_frequency", "ge_sigma"))
        if row["dataset"] in STUDIES and SCREEN_NITS[0] < nits < SCREEN_NITS[1] and LEAST_CPD <= cpd <= MOST_CPD:
            ground, direction = np.array(grounds[row["bkg_id"]]), np.array(directions[row["col_dir_id"]])
            cones = direction * 10 ** float(row["log_cone_contrast"]) / math.sqrt(np.mean((direction / ground) ** 2))
            ppd, shape = gabor(cpd, sigma_degrees)
            light = _in(_CONES_TO_OPPONENT @ ground, np.ones_like(shape)), _in(_CONES_TO_OPPONENT @ cones, shape)
            yield Pattern(row["dataset"], f"{number}-{nits:g}-{cpd:g}-{row['col_dir_id']}", ppd, *light)


def masked_gabors(data: Path) -> Iterator[Pattern]:
    """On a grating of the same frequency, or on noise. The stimuli are only roughly known, so only slopes count."""
    for row in read_rows(data / "human/thresholds/masking.csv"):
        masker, contrast = row["masker"], float(row["mask_contrast"])
        cpd, nits, sigma_degrees = MASKED_GABORS[masker]
        ppd, shape = gabor(cpd, sigma_degrees)
        mask = _noise(ppd, cpd) if masker == "noise" else gabor(cpd, sigma_degrees, is_faded=False)[1]
        ground, change = np.maximum(1 + contrast * mask, 0), float(row["threshold_contrast"]) * shape
        study = f"{'strong' if contrast > STRONG_MASK_CONTRAST else 'weak'}-{masker}"
        yield Pattern(study, f"{contrast:g}", ppd, _in(nits * _GREY, ground), _in(nits * _GREY, change))


def gabor(cpd: float, sigma_degrees: float, is_faded: bool = True) -> tuple[float, np.ndarray]:
    """At the px/deg where it fills the picture as ModelFest's do, if its frequency allows."""
    ppd = float(np.clip(MODELFEST_PPD * 0.5 / sigma_degrees, max(4 * cpd, 10), MODELFEST_PPD))
    y, x = (np.indices((SIDE_PX, SIDE_PX)) - SIDE_PX / 2) / ppd
    return ppd, np.cos(2 * np.pi * cpd * y) * np.exp(-(x**2 + y**2) / (2 * sigma_degrees**2) * is_faded)


def _noise(ppd: float, cpd: float) -> np.ndarray:
    """Up to twice that frequency, with an SD of 1."""
    axis_cpd = np.fft.fftfreq(SIDE_PX, 1 / ppd)
    white = np.fft.fft2(np.random.default_rng(0).normal(size=(SIDE_PX, SIDE_PX)))
    noise = np.fft.ifft2(white * (np.hypot(axis_cpd[:, None], axis_cpd) < 2 * cpd)).real
    return noise / noise.std()


def _in(colour: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return colour[:, None, None] * shape
