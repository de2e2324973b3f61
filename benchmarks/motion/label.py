"""Have the bridge (ColorVideoVDP) label every clip. A rerun makes only those that are missing."""

import json
from pathlib import Path

import numpy as np
import torch

from benchmarks.calibration.labels import label_all
from benchmarks.calibration.stimuli import blank_share
from benchmarks.clips import from_packed, to_rgb
from benchmarks.judges import cvvdp_jnd
from benchmarks.motion.stimuli import OutputConfig, recipes


def label(config: OutputConfig, folder: Path) -> None:
    record = folder / f"{config.name}.json"
    if record.exists():
        return
    torch.set_num_threads(1)
    pair, fps, ppd = config.make()
    ref, dist = (np.array([to_rgb(from_packed(planes)) for planes in clip]) for clip in pair)
    row = {
        "name": config.name,
        "source": config.source,
        "distortion": config.distortion,
        "ppd": ppd,
        "fps": fps,
        "blank_share": blank_share(ref[0]),
        "jnd": cvvdp_jnd(ref, dist, ppd, fps),
    }
    np.save(folder / f"{config.name}.npy", pair)
    record.write_text(json.dumps(row))


if __name__ == "__main__":
    label_all(__doc__, recipes, label)
