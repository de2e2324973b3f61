"""Fit the flicker channel, and masking by motion. The still model's numbers stay, so a frozen clip is its still."""

import argparse
from pathlib import Path

import torch
from torch.nn.functional import pad

from benchmarks.calibration.solver import (
    BY_TERM,
    KNOTS,
    MODELS,
    TERMS,
    Parameters,
    Problem,
    curve_roughness,
    read_model,
    smooth_roughness,
    solve,
    write_model,
)
from benchmarks.motion import evidence
from perceptual_rc.base.model_versions import NEWEST_MODEL

STEPS = 14
STILL = read_model(MODELS / f"still-{NEWEST_MODEL}.json")


def first_guess() -> Parameters:
    """Each masking is of flicker by the four channels, then of the three others by flicker."""
    sensitivity, smooth_gain = torch.zeros(TERMS, 3), torch.zeros(TERMS, 2)
    masking, smooth_masking = torch.zeros(TERMS, 7), torch.zeros(TERMS, 7)
    sensitivity[:KNOTS, 0] = torch.tensor([7, 7, 8, 7.5, 5, 3, 0.5, -2.5])
    sensitivity[:KNOTS, 1:] = torch.tensor([0.25, -0.03])
    masking[:KNOTS] = torch.tensor([-4.0, -8, -8, -3, -5, -7, -7])
    smooth_masking[:KNOTS] = torch.tensor([0.0, -3, -4, 0, -1, -1, -1])
    return {
        "sensitivity": sensitivity,
        "masking": masking,
        "smooth_gain": smooth_gain,
        "smooth_masking": smooth_masking,
        "mask_exponent": torch.tensor(1.6),
        "frame_rate_exponent": torch.tensor(-0.3),
        "offsets": torch.zeros(len(evidence.FLICKER_STUDIES)),
    }


def roughness(p: Parameters) -> list[torch.Tensor]:
    return [
        *curve_roughness(p["sensitivity"], p["masking"]),
        *smooth_roughness(p["smooth_gain"], p["smooth_masking"]),
        0.7 * p["mask_exponent"],
        0.5 * p["offsets"],
    ]


def with_still(flicker: Parameters) -> Parameters:
    """One more term carries the frame rate."""
    whole = {name: value.expand(len(flicker["masking"]), *value.shape) for name, value in STILL.items()}
    for name in ("sensitivity", "smooth_gain"):
        whole[name] = torch.cat([whole[name], flicker[name][:, :, None]], dim=2)
    for name in ("masking", "smooth_masking"):
        of_flicker, by_flicker = flicker[name].split([4, 3], dim=2)
        whole[name] = torch.cat([torch.cat([whole[name], by_flicker[..., None]], 3), of_flicker[:, :, None]], 2)
    whole |= {name: pad(whole[name], (0, 0, 0, 0, 0, 1)) for name in BY_TERM}
    whole["sensitivity"][:, TERMS, 3, 0] = flicker["frame_rate_exponent"]
    mask_exponent = torch.cat([whole["mask_exponent"], flicker["mask_exponent"][:, None]], dim=1)
    return whole | {"mask_exponent": mask_exponent, "offsets": flicker["offsets"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("labels", type=Path)
    parser.add_argument("model", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    seen = [
        *evidence.from_bridge(arguments.labels),
        evidence.from_thresholds(arguments.data, arguments.labels / "cells"),
    ]
    flicker = solve(Problem(first_guess(), roughness, seen, with_still), STEPS)
    whole = with_still({name: value[None] for name, value in flicker.items()})
    in_time = {
        "fade_seconds": torch.tensor(evidence.FADE_SECONDS),
        "following_share": torch.tensor(evidence.FOLLOWING_SHARE),
        "frame_rate_exponent": flicker["frame_rate_exponent"],
    }
    fitted = {name: whole[name][0, :TERMS] if name in BY_TERM else whole[name][0] for name in STILL}
    write_model(arguments.model, fitted | in_time)


if __name__ == "__main__":
    main()
