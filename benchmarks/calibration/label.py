"""Have the bridge (ColorVideoVDP) label every stimulus. A rerun makes only those that are missing."""

import argparse
import functools
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch

from benchmarks.calibration.labels import PATCH_CROP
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("labels", type=Path, help="a folder for about 5 GB of stimuli")
    arguments = parser.parse_args()
    arguments.labels.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        list(pool.map(functools.partial(label, folder=arguments.labels), recipes(arguments.data)))


if __name__ == "__main__":
    main()
