"""People's ratings of JPEGs."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.judges import DESKTOP_PPD
from benchmarks.sources import read_rows

PPD = {"live": 30.5, "toyama": DESKTOP_PPD, "konjnd": 24.0}  # Toyama's geometry is unknown
# Both studies drew on Kodak's photos, so one scene has two or three names. They are left out together.
_SAME_SCENES = {"bikes": "kp05", "ocean": "kp16", "lighthouse": "kp21", "lighthouse2": "kp21", "parrots": "kp23"}


class Rating(NamedTuple):
    source: str
    ref: str
    dist: str
    quality: float
    damage: float  # from 0 to 1 along the study's scale


def read_ratings(folder: Path) -> list[Rating]:
    return [
        Rating(
            _SAME_SCENES.get(Path(row["ref"]).stem, Path(row["ref"]).stem),
            row["ref"],
            row["dist"],
            float(row["quality"]),
            float(row["dmos"]) / 100 if "dmos" in row else (5 - float(row["mos"])) / 4,
        )
        for row in read_rows(folder / "labels.csv")
        if row["dist"] != row["ref"]
    ]
