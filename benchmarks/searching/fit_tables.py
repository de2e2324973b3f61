"""Average the model's weight for each JPEG component and band, over the photos that are not held out."""

import argparse
import json
from pathlib import Path

import numpy as np

from benchmarks.sources import is_held_out, picture_paths, read_rgb
from perceptual_rc.image.formats.jpeg.perceptual.weights import block_weights
from perceptual_rc.vision.analysis import Analysis
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.kernels import BANDS
from perceptual_rc.vision.model import load_model
from perceptual_rc.vision.signal import Signal

PPDS = (10, 16, 25, 37.84, 55, 80, 110, 160)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("typical", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    paths = [path for kind in ("small", "large") for path in picture_paths(arguments.data, kind)]
    means = [
        [
            block_weights(Analysis(Signal(pixels), ppd, Display(), load_model()), pixels, BANDS).mean(axis=(1, 2))
            for ppd in PPDS
        ]
        for pixels in (read_rgb(path) for path in paths if not is_held_out(path.stem))
    ]
    log2_weights = np.log2(np.mean(means, axis=0, dtype=float)).round(2).tolist()
    arguments.typical.write_text(json.dumps({"ppds": PPDS, "log2_weights": log2_weights}) + "\n")


if __name__ == "__main__":
    main()
