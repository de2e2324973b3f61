"""Least squares on the vision model, in a differentiable form."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch

from perceptual_rc.vision.kernels import BANDS
from perceptual_rc.vision.twins import ADAPTATION_STOPS, MID_LOG2_NITS

KNOTS, TERMS = 8, 10
IN_LOG2 = ("saturation", "jnd_scale")

Parameters = dict[str, torch.Tensor]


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


class Problem:
    """`whole` makes a model's parameters from those that are fitted, one set for each stimulus."""

    def __init__(
        self,
        first_guess: Parameters,
        roughness: Callable[[Parameters], list[torch.Tensor]],
        stimuli: Sequence[tuple[np.ndarray, np.ndarray, float]],
        whole: Callable[[Parameters], Parameters] = lambda fitted: fitted,
    ) -> None:
        self.terms, self.cells, self.jnd = (
            torch.tensor(np.array(column), dtype=torch.float32) for column in zip(*stimuli, strict=True)
        )
        self.shapes = {name: value.shape for name, value in first_guess.items()}
        self.start = torch.cat([value.flatten() for value in first_guess.values()])
        self.whole, self._roughness = whole, roughness
        self.roughness_jacobian = torch.func.jacfwd(self.roughness)(self.start)

    def unpack(self, vectors: torch.Tensor) -> Parameters:
        """Each row of `vectors` is one set of parameters."""
        parts = vectors.split([shape.numel() for shape in self.shapes.values()], dim=1)
        return {name: part.reshape(-1, *shape) for (name, shape), part in zip(self.shapes.items(), parts, strict=True)}

    def roughness(self, change: torch.Tensor) -> torch.Tensor:
        """Residuals that hold the curves smooth, and near the first guess where labels say nothing."""
        residuals = self._roughness({name: value[0] for name, value in self.unpack(change[None]).items()})
        return torch.cat([0.03 * change, *(residual.flatten() for residual in residuals)])

    def linearised(self, vector: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Residuals and their Jacobian. Each stimulus gets its own copy of the parameters, and so its own gradient."""
        residuals, jacobians = [], []
        for batch in torch.arange(len(self.jnd)).split(8):
            copies = vector.expand(len(batch), -1).clone().requires_grad_()
            predicted = predict(self.whole(self.unpack(copies)), self.terms[batch], self.cells[batch])
            # Between absolute and relative error: limits near 1 JND matter most.
            error = (predicted - self.jnd[batch]) / (self.jnd[batch] + 0.3) ** 0.8
            error.sum().backward()
            residuals.append(error.detach())
            jacobians.append(copies.grad)
        residuals.append(self.roughness(vector - self.start))
        return torch.cat(residuals).double(), torch.cat([*jacobians, self.roughness_jacobian]).double()


def solve(problem: Problem, steps: int) -> Parameters:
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
    return {name: value[0] for name, value in problem.whole(problem.unpack(vector[None])).items()}


def curve_roughness(sensitivity: torch.Tensor, masking: torch.Tensor) -> list[torch.Tensor]:
    gains, adaptation = sensitivity[..., 0], sensitivity[..., 1:] * torch.tensor([4.0, 16.0])
    return [
        0.1 * gains[:KNOTS].diff(n=2, dim=0),
        0.1 * adaptation,
        0.3 * adaptation[:KNOTS].diff(dim=0),
        0.3 * masking[:KNOTS].diff(dim=0),
        0.2 * masking[KNOTS:],
    ]


def write_model(path: Path, fitted: Parameters) -> None:
    plain = {name: (value.exp2() if name in IN_LOG2 else value).double().numpy() for name, value in fitted.items()}
    lines = [f'  "{name}": {json.dumps(value.round(4).tolist())}' for name, value in plain.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
