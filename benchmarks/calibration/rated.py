"""Pictures that people rated, and their folds for cross-validation."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.judges import DESKTOP_PPD
from benchmarks.sources import read_rgb

PPD = {"live": 30.5, "toyama": DESKTOP_PPD}  # the middle of LIVE's range; Toyama's geometry is unknown
FOLDS = 6
# One photo under two names must stay in one fold.
_LIVE_NAMES = {"kp05": "bikes", "kp16": "ocean", "kp21": "lighthouse2", "kp23": "parrots"}


@dataclass(frozen=True)
class Rated:
    study: str
    ref: Path
    dist: Path
    quality: float
    damage: float  # on the study's own scale
    fold: int

    @property
    def ppd(self) -> float:
        return PPD[self.study]

    def pair(self) -> tuple[np.ndarray, np.ndarray]:
        return read_rgb(self.ref), read_rgb(self.dist)


def rows_of(folder: Path) -> list[dict[str, str]]:
    with (folder / "labels.csv").open(newline="") as file:
        return [row for row in csv.DictReader(file) if row.get("dist") != row["ref"]]


def read_rated(data: Path) -> list[Rated]:
    rows = [(data / "human" / study, row) for study in PPD for row in rows_of(data / "human" / study)]
    sources = [_LIVE_NAMES.get(name := Path(row["ref"]).stem, name) for _, row in rows]
    return [
        Rated(
            study=folder.name,
            ref=folder / row["ref"],
            dist=folder / row["dist"],
            quality=float(row["quality"]),
            damage=float(row["dmos"]) if "dmos" in row else -float(row["mos"]),
            fold=sorted(set(sources)).index(source) % FOLDS,
        )
        for (folder, row), source in zip(rows, sources, strict=True)
    ]
