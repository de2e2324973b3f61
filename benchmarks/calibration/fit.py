"""Fit the still model to people and to the bridge, and score it on ratings whose sources a fit has left out."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from scipy.stats import spearmanr

from benchmarks.calibration import detection, evidence
from benchmarks.calibration.solver import (
    BY_TERM,
    KNOTS,
    MODELS,
    TERMS,
    Evidence,
    Parameters,
    Problem,
    Stimulus,
    curve_roughness,
    predicted,
    read_model,
    smooth_roughness,
    solve,
    write_model,
)

# Not fitted: thresholds on plain dark fields don't ask for it. It is a margin, set by eye on darkened clips.
DARK_SCENE_GAIN = 0.6
# Nor is this: no evidence shifts a whole area. On mid grey, it puts the default limit near a CIELAB difference of 3.
LEAST_MEAN_SENSITIVITY = (4.4, 7.6, 5.2)
UNIT_JND = (0.5, 1.5)
OF_STUDIES = ("offsets", "rating_curves")
STEPS, STEPS_WITH_RATINGS = 12, 5


def first_guess() -> Parameters:
    """Version 1, which follows the bridge alone, with three times the weight in smooth areas."""
    smooth_gain, smooth_masking = torch.zeros(TERMS, 3, 2), torch.zeros(TERMS, 3, 3)
    smooth_gain[:KNOTS, :, 0] = 1
    smooth_masking[:KNOTS] = torch.tensor([[0.0, -3, -4], [-1, -2, -4], [-1, -3, -2]])
    return read_model(MODELS / "still-1.json") | {
        "smooth_gain": smooth_gain,
        "smooth_masking": smooth_masking,
        "offsets": torch.zeros(len(evidence.OFFSETS)),
        "rating_curves": torch.tensor([[1.3, 1.5, 0, 1, 0], [0.8, 2.5, 0.1, 0.85, 0]]),
    }


def roughness(p: Parameters) -> list[torch.Tensor]:
    return [
        *curve_roughness(p["sensitivity"], p["masking"]),
        *smooth_roughness(p["smooth_gain"], p["smooth_masking"]),
        0.15 * p["smooth_masking"],
        0.7 * p["mask_exponent"],
        0.5 * p["band_exponent"],
        0.5 * p["offsets"][: len(detection.STUDIES)],
    ]


def restraint(p: Parameters) -> list[torch.Tensor]:
    """So few ratings may move the curves only a little, and leave alone how JND grows, which is the bridge's to say."""
    return [*roughness(p), *(0.1 * p[name] for name in BY_TERM), 10 * p["saturation"], 100 * p["jnd_exponent"]]


def in_bridge_units(p: Parameters, bridge: Evidence) -> Parameters:
    """Near the default limit, the median photo reads as the bridge reads it."""
    labels = torch.tensor([each.value for each in bridge.stimuli])
    ratios = (predicted(p, bridge) / labels)[(labels > UNIT_JND[0]) & (labels < UNIT_JND[1])]
    return p | {"jnd_scale": p["jnd_scale"] - ratios.median().log2()}


def with_margin(p: Parameters) -> Parameters:
    return p | {"dark_scene_gain": torch.full_like(p["jnd_scale"], DARK_SCENE_GAIN)}


def left_out_jnds(fit: Callable[[set[str]], Parameters], rated: dict[str, list[Stimulus]]) -> dict[str, np.ndarray]:
    """Each rated stimulus, as read by a fit that saw no rating of its source in either study."""
    jnds = {study: np.zeros(len(stimuli)) for study, stimuli in rated.items()}
    for source in sorted({each.source for stimuli in rated.values() for each in stimuli}):
        p = fit({source})
        for study, stimuli in rated.items():
            is_left_out = [each.source == source for each in stimuli]
            jnds[study][is_left_out] = predicted(p, Evidence(study, stimuli))[is_left_out]
    return jnds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("labels", type=Path)
    parser.add_argument("model", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    data, cache = arguments.data, arguments.labels / "cells"
    bridge, floor = evidence.from_bridge(arguments.labels)
    unrated = [bridge, floor, *evidence.from_thresholds(data, cache), *evidence.from_gradients(cache)]
    rated = {study: evidence.rated_stimuli(data, cache, study) for study in evidence.RATED}
    start = solve(Problem(first_guess(), roughness, unrated, with_margin), STEPS)

    def fit(left_out: set[str]) -> Parameters:
        kept = [evidence.from_ratings(study, (s for s in rated[study] if s.source not in left_out)) for study in rated]
        fitted = solve(Problem(start, restraint, unrated + kept, with_margin), STEPS_WITH_RATINGS, damping=1)
        return in_bridge_units(with_margin(fitted), bridge)

    fitted = {name: value for name, value in fit(set()).items() if name not in OF_STUDIES}
    write_model(arguments.model, fitted | {"least_mean_sensitivity": torch.tensor(LEAST_MEAN_SENSITIVITY)})
    for study, jnds in left_out_jnds(fit, rated).items():
        print(f"{study}, sources left out: SRCC {spearmanr(jnds, [each.value for each in rated[study]])[0]:.4f}")


if __name__ == "__main__":
    main()
