"""Fit the vision model to the bridge's labels, on the sources that are not held out."""

import argparse
import json
from pathlib import Path

import numpy as np
import torch

from benchmarks.calibration.cells import sampled_cells
from benchmarks.calibration.labels import Label, read_labels
from perceptual_rc.vision.kernels import BANDS
from perceptual_rc.vision.model import band_terms
from perceptual_rc.vision.twins import ADAPTATION_STOPS, MID_LOG2_NITS

FITTED_JND = (0.02, 8)
KNOTS, TERMS = 8, 10
# log2 sensitivity at each knot: the familiar band-pass curve for luminance, and low-pass curves for colour.
TEXTBOOK_CURVES = [[3, 5, 7, 7.5, 7, 5.5, 3.5, 0], [8, 8.5, 8.5, 8, 7, 6, 4.5, 2], [5.5, 6, 6, 5, 4, 2.5, 1, -2]]

Parameters = dict[str, torch.Tensor]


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


def unpack(vectors: torch.Tensor) -> Parameters:
    """Each row of `vectors` is one whole set of parameters."""
    shapes = {name: value.shape for name, value in first_guess().items()}
    parts = vectors.split([shape.numel() for shape in shapes.values()], dim=1)
    return {name: part.reshape(-1, *shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


def predict(p: Parameters, terms: torch.Tensor, cells: torch.Tensor) -> torch.Tensor:
    """The kernels and `Model.jnd` on sampled cells. Axes: stimulus, band, channel, masking channel, cell."""
    share, square, nits = cells[:, :3].unbind(1)
    contrast = cells[:, 3:].permute(0, 2, 3, 1, 4)
    curves, masking = (torch.einsum("sbt,stij->sbij", terms, p[name]) for name in ("sensitivity", "masking"))
    constant, linear, quadratic = curves[:, :, None, :, :, None].unbind(4)
    stops = (nits.log2() - MID_LOG2_NITS).clamp(*ADAPTATION_STOPS)[:, :, :, None]
    log_gain = constant + stops * (linear + stops * quadratic)
    log_mask = p["mask_exponent"][:, None, None, :, None] * (log_gain + (contrast + 1e-9).log2()) + masking[..., None]
    masked = 1 + log_mask.clamp(max=40).exp2().sum(3) * (torch.arange(BANDS) < BANDS - 1)[:, None, None]
    seen = (2 * log_gain.diagonal(dim1=2, dim2=3).transpose(2, 3)).exp2() * square / nits**2 / masked
    seen = seen / (1 + seen / p["saturation"].exp2()[:, None, None, None])
    energy = (seen**2 * share).sum(-1).flatten(1) + 1e-12
    log_summed = torch.logsumexp(energy.log() * p["band_exponent"][:, None] / 2, 1)
    return p["jnd_scale"].exp2() * (log_summed * p["jnd_exponent"] / p["band_exponent"]).exp()


def roughness(change: torch.Tensor) -> torch.Tensor:
    """Residuals that hold the curves smooth over frequency, and near the first guess where labels say nothing."""
    p = {name: value[0] for name, value in unpack(change[None]).items()}
    gains, adaptation = p["sensitivity"][..., 0], p["sensitivity"][..., 1:] * torch.tensor([4.0, 16.0])
    residuals = [
        0.03 * change,
        0.1 * gains[:KNOTS].diff(n=2, dim=0),
        0.1 * adaptation,
        0.3 * adaptation[:KNOTS].diff(dim=0),
        0.3 * p["masking"][:KNOTS].diff(dim=0),
        0.2 * p["masking"][KNOTS:],
    ]
    return torch.cat([residual.flatten() for residual in residuals])


class Problem:
    def __init__(self, labels: list[Label]) -> None:
        self.cells = torch.from_numpy(np.stack([sampled_cells(label) for label in labels]))
        self.terms = torch.tensor(np.stack([band_terms(label.ppd) for label in labels]), dtype=torch.float32)
        self.jnd = torch.tensor([label.jnd for label in labels])
        self.start = torch.cat([value.flatten() for value in first_guess().values()])
        self.roughness_jacobian = torch.func.jacfwd(roughness)(self.start)

    def linearised(self, vector: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Residuals and their Jacobian. Each stimulus gets its own copy of the parameters, and so its own gradient."""
        residuals, jacobians = [], []
        for batch in torch.arange(len(self.jnd)).split(8):
            copies = vector.expand(len(batch), -1).clone().requires_grad_()
            # Between absolute and relative error: limits near 1 JND matter most.
            error = (predict(unpack(copies), self.terms[batch], self.cells[batch]) - self.jnd[batch]) / (
                self.jnd[batch] + 0.3
            ) ** 0.8
            error.sum().backward()
            residuals.append(error.detach())
            jacobians.append(copies.grad)
        residuals.append(roughness(vector - self.start))
        return torch.cat(residuals).double(), torch.cat([*jacobians, self.roughness_jacobian]).double()


def solve(problem: Problem, steps: int) -> torch.Tensor:
    """Levenberg-Marquardt."""
    vector, damping = problem.start, 10.0
    residuals, jacobian = problem.linearised(vector)
    for step in range(steps):
        curvature = jacobian.T @ jacobian + damping * torch.eye(len(vector))
        trial = vector - torch.linalg.solve(curvature, jacobian.T @ residuals).float()
        trial_residuals, trial_jacobian = problem.linearised(trial)
        if trial_residuals.norm() < residuals.norm():
            vector, residuals, jacobian, damping = trial, trial_residuals, trial_jacobian, damping / 4
        else:
            damping *= 6
        print(f"step {step}: cost {residuals.square().sum():.3f}", flush=True)
    return vector


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    parser.add_argument("model", type=Path, help="the JSON file to write")
    parser.add_argument("--steps", type=int, default=25)
    arguments = parser.parse_args()
    labels = [
        label for label in read_labels(arguments.labels, held_out=False) if FITTED_JND[0] < label.jnd < FITTED_JND[1]
    ]
    print(f"{len(labels)} stimuli from {len({label.source for label in labels})} sources")
    fitted = {name: value[0] for name, value in unpack(solve(Problem(labels), arguments.steps)[None]).items()}
    fitted["saturation"], fitted["jnd_scale"] = fitted["saturation"].exp2(), fitted["jnd_scale"].exp2()
    lines = [f'  "{name}": {json.dumps(value.double().numpy().round(4).tolist())}' for name, value in fitted.items()]
    arguments.model.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
