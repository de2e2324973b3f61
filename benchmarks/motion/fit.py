"""Fit the flicker channel to the bridge's labels. The still model's numbers stay, so a frozen clip is its still."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from benchmarks.calibration.cells import sampled
from benchmarks.calibration.labels import Label, fit_labels
from benchmarks.calibration.solver import (
    IN_LOG2,
    KNOTS,
    TERMS,
    Parameters,
    Problem,
    curve_roughness,
    solve,
    write_model,
)
from benchmarks.clips import from_packed
from perceptual_rc.video.layout import planes_of
from perceptual_rc.vision import twins
from perceptual_rc.vision.kernels import CHANNELS, Afterimage, chosen_kernels
from perceptual_rc.vision.model import band_terms, frame_rate_octaves, load_model
from perceptual_rc.vision.motion import Coding, FramePair, moments
from perceptual_rc.vision.signal import SRGB
from perceptual_rc.vision.viewing import CALIBRATED_PEAK_NITS

CODINGS = (Coding(8, False, (0.2126, 0.0722), SRGB),) * 2
# Chosen from a small grid on the clips of the fit. Longer fades gain only on the start of so short a clip.
FADE_SECONDS, FOLLOWING_SHARE = (0.2, 0.08, 0.08), 0.28


def frame_pairs(label: Label) -> Iterator[FramePair]:
    for pair in zip(*label.pair(), strict=True):
        yield FramePair(*(planes_of(from_packed(planes)) for planes in pair), 1 / label.fps)


def moving_cells(label: Label) -> np.ndarray:
    """The cells of the held pictures, then those of the glimpsed frames, each with its share."""
    cache = label.path.with_suffix(f".cells-{'-'.join(map(str, FADE_SECONDS))}.npy")
    if not cache.exists():
        held, glimpsed = [], []
        for moment in moments(frame_pairs(label), CODINGS, CALIBRATED_PEAK_NITS, FADE_SECONDS, chosen_kernels()):
            held += [_bands(*moment.held, moment.flicker)] * moment.frames
            glimpsed += [_bands(*moment.glimpse, [0 * band for band in moment.flicker])] * moment.frames
        np.save(cache, [_side_by_side(held), _side_by_side(glimpsed)])
    held, glimpsed = np.load(cache)
    held[0, :, :CHANNELS] *= 1 - FOLLOWING_SHARE
    glimpsed[0] *= FOLLOWING_SHARE
    return np.concatenate([held, glimpsed], axis=-1)


def _bands(ref: Afterimage, dist: Afterimage, flicker: list[np.ndarray]) -> list[tuple]:
    surroundings = map(twins.surroundings, twins.bands(twins.moving_planes(ref)))
    squares = twins.moving_squares(ref, dist, flicker)
    return [(square, *around) for square, around in zip(squares, surroundings, strict=True)]


def _side_by_side(frames: list[list[tuple]]) -> np.ndarray:
    bands = zip(*frames, strict=True)
    return sampled([[np.concatenate(measure, axis=-1) for measure in zip(*band, strict=True)] for band in bands])


def first_guess() -> Parameters:
    """`masking` is of flicker by the four channels, then of the three others by flicker."""
    sensitivity, masking = torch.zeros(TERMS, 3), torch.zeros(TERMS, 7)
    sensitivity[:KNOTS, 0] = torch.tensor([6, 6.5, 6.5, 6, 4.5, 2.5, 0, -3])
    sensitivity[:KNOTS, 1:] = torch.tensor([0.25, -0.03])
    masking[:KNOTS] = torch.tensor([-4.0, -8, -8, -3, -6, -8, -8])
    return {
        "sensitivity": sensitivity,
        "masking": masking,
        "mask_exponent": torch.tensor(1.8),
        "frame_rate_exponent": torch.tensor(-0.3),
    }


def with_still(flicker: Parameters) -> Parameters:
    """One more term carries the frame rate."""
    count, still = len(flicker["masking"]), vars(load_model())
    whole = {name: torch.tensor(value).float() for name, value in still.items() if name != "name"}
    whole = {
        name: (value.log2() if name in IN_LOG2 else value).expand(count, *value.shape) for name, value in whole.items()
    }
    sensitivity, masking = torch.zeros(count, TERMS + 1, 4, 3), torch.zeros(count, TERMS + 1, 4, 4)
    sensitivity[:, :TERMS, :3], masking[:, :TERMS, :3, :3] = whole["sensitivity"], whole["masking"]
    sensitivity[:, :TERMS, 3], sensitivity[:, TERMS, 3, 0] = flicker["sensitivity"], flicker["frame_rate_exponent"]
    masking[:, :TERMS, 3], masking[:, :TERMS, :3, 3] = flicker["masking"].split([4, 3], dim=2)
    mask_exponent = torch.cat([whole["mask_exponent"], flicker["mask_exponent"][:, None]], dim=1)
    return whole | {"sensitivity": sensitivity, "masking": masking, "mask_exponent": mask_exponent}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    parser.add_argument("model", type=Path, help="the JSON file to write")
    parser.add_argument("--steps", type=int, default=14)
    arguments = parser.parse_args()
    labels = fit_labels(arguments.labels)
    print(f"{len(labels)} clips from {len({label.source for label in labels})} sources")
    stimuli = [
        (
            np.pad(band_terms(label.ppd), [(0, 0), (0, 1)], constant_values=frame_rate_octaves(label.fps)),
            moving_cells(label),
            label.jnd,
        )
        for label in labels
    ]
    problem = Problem(first_guess(), lambda p: curve_roughness(p["sensitivity"], p["masking"]), stimuli, with_still)
    fitted = solve(problem, arguments.steps)
    in_time = {
        "fade_seconds": torch.tensor(FADE_SECONDS),
        "following_share": torch.tensor(FOLLOWING_SHARE),
        "frame_rate_exponent": fitted["sensitivity"][TERMS, 3, 0],
    }
    write_model(arguments.model, fitted | {name: fitted[name][:TERMS] for name in ("sensitivity", "masking")} | in_time)


if __name__ == "__main__":
    main()
