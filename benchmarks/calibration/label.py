"""Have the bridge (ColorVideoVDP) label every stimulus. A rerun makes only those that are missing."""

import json
from pathlib import Path

import numpy as np
import torch

from benchmarks.calibration.labels import PATCH_CROP, label_all
from benchmarks.calibration.stimuli import Recipe, blank_share, recipes
from benchmarks.judges import DESKTOP_PPD, cvvdp_jnd
from benchmarks.sources import is_held_out


def label(recipe: Recipe, folder: Path) -> None:
    record = folder / f"{recipe.name}.json"
    if record.exists():
        return
    torch.set_num_threads(1)
    ref, dist = recipe.make()
    row = {
        "name": recipe.name,
        "source": recipe.source,
        "distortion": recipe.distortion,
        "ppd": recipe.ppd,
        "blank_share": blank_share(ref),
        "jnd": cvvdp_jnd(ref, dist, recipe.ppd),
    }
    if is_held_out(recipe.source) and recipe.ppd == DESKTOP_PPD:
        row["patch_jnd"] = cvvdp_jnd(ref[PATCH_CROP], dist[PATCH_CROP], recipe.ppd)
    np.save(folder / f"{recipe.name}.npy", np.stack([ref, dist]))
    record.write_text(json.dumps(row))


if __name__ == "__main__":
    label_all(__doc__, recipes, label)
