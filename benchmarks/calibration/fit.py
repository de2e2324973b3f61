"""Fit the vision model to the bridge's labels, on the sources that are not held out."""

import argparse
from pathlib import Path

import torch

from benchmarks.calibration.cells import still_cells
from benchmarks.calibration.labels import fit_labels
from benchmarks.calibration.solver import (
    KNOTS,
    TERMS,
    Parameters,
    Problem,
    curve_roughness,
    solve,
    write_model,
)
from perceptual_rc.vision.model import band_terms

# log2 sensitivity at each knot: the familiar band-pass curve for luminance, and low-pass curves for colour.
TEXTBOOK_CURVES = [[3, 5, 7, 7.5, 7, 5.5, 3.5, 0], [8, 8.5, 8.5, 8, 7, 6, 4.5, 2], [5.5, 6, 6, 5, 4, 2.5, 1, -2]]


def first_guess() -> Parameters:
    sensitivity, masking = torch.zeros(TERMS, 3, 3), torch.zeros(TERMS, 3, 3)
    sensitivity[:KNOTS, :, 0] = torch.tensor(TEXTBOOK_CURVES).T
    sensitivity[:KNOTS, :, 1:] = torch.tensor([0.25, -0.03])
    sensitivity[KNOTS:, :, 0] = torch.tensor([[-1.0, -1, -1], [-3, -2, -2]])
    masking[:KNOTS] = torch.tensor([[-4.0, -8, -8], [-3, -6, -7], [-1, -6, -8]])
    return {
        "sensitivity": sensitivity,
        "masking": masking,
        "mask_exponent": torch.tensor([1.4, 2.5, 2.5]),
        "saturation": torch.tensor(7.0),  # log2
        "band_exponent": torch.tensor(4.0),
        "jnd_scale": torch.tensor(-2.0),  # log2
        "jnd_exponent": torch.tensor(1.0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    parser.add_argument("model", type=Path, help="the JSON file to write")
    parser.add_argument("--steps", type=int, default=22)
    arguments = parser.parse_args()
    labels = fit_labels(arguments.labels)
    print(f"{len(labels)} stimuli from {len({label.source for label in labels})} sources")
    stimuli = [(band_terms(label.ppd), still_cells(label), label.jnd) for label in labels]
    problem = Problem(first_guess(), lambda p: curve_roughness(p["sensitivity"], p["masking"]), stimuli)
    write_model(arguments.model, solve(problem, arguments.steps))


if __name__ == "__main__":
    main()
