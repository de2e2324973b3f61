"""Fit the vision model to the bridge's labels, on the sources that are not held out, and to people's ratings.

It is fitted again without each fold of the ratings, for `benchmarks.people`.
"""

import argparse
from pathlib import Path

import torch

from benchmarks.calibration.cells import still_cells
from benchmarks.calibration.labels import read_labels
from benchmarks.calibration.rated import FOLDS, PPD, Rated, read_rated
from benchmarks.calibration.solver import FITTED_JND, KNOTS, TERMS, Evidence, Parameters, Problem, Ratings, write_model
from perceptual_rc.vision.model import band_terms

RATING_WEIGHT = 2.0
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


def bridge_evidence(folder: Path) -> Evidence:
    labels = [label for label in read_labels(folder, held_out=False) if FITTED_JND[0] < label.jnd < FITTED_JND[1]]
    print(f"{len(labels)} stimuli from {len({label.source for label in labels})} sources")
    cells = [still_cells(label.pair, label.path.with_suffix(".cells.npy")) for label in labels]
    return Evidence([(band_terms(label.ppd), each, label.jnd) for label, each in zip(labels, cells, strict=True)])


def rating_evidence(rated: list[Rated], cache: Path, weight: float = RATING_WEIGHT) -> list[Ratings]:
    def stimulus(each: Rated) -> tuple:
        return band_terms(each.ppd), still_cells(each.pair, cache / f"{each.dist.stem}.cells.npy"), each.damage

    return [Ratings([stimulus(each) for each in rated if each.study == study], weight) for study in PPD]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("labels", type=Path)
    parser.add_argument("model", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    problem, bridge, rated = Problem(first_guess()), bridge_evidence(arguments.labels), read_rated(arguments.data)
    unrated = problem.solve([bridge], problem.start, steps=22)
    for fold in [None, *range(FOLDS)]:
        ratings = rating_evidence([each for each in rated if each.fold != fold], arguments.labels)
        fitted = problem.solve([bridge, *ratings], unrated, steps=4, damping=0.3)
        write_model(arguments.model if fold is None else arguments.labels / f"{fold}.fold", problem.model(fitted))


if __name__ == "__main__":
    main()
