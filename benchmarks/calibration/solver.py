"""Least squares on the vision model, in a differentiable form."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from perceptual_rc.vision.kernels import BANDS
from perceptual_rc.vision.reference_kernels import ADAPTATION_STOPS, MID_LOG2_NITS

KNOTS, TERMS = 8, 10
IN_LOG2 = ("saturation", "jnd_scale")
BY_TERM = ("sensitivity", "masking", "smooth_gain", "smooth_masking")
BATCH = 16
MODELS = Path(__file__).parents[2] / "src/perceptual_rc/vision/models"

Parameters = dict[str, torch.Tensor]


class Stimulus(NamedTuple):
    source: str
    terms: np.ndarray
    cells: np.ndarray
    value: float
    darkness: float = 0


@dataclass(frozen=True)
class Evidence:
    """`error` gives residuals from the parameters, the predicted JNDs and the stimuli's values."""

    name: str
    stimuli: Sequence[Stimulus]
    error: Callable[[Parameters, torch.Tensor, torch.Tensor], torch.Tensor] | None = None

    @cached_property
    def batches(self) -> list[tuple[torch.Tensor, ...]]:
        _, *columns = zip(*self.stimuli, strict=True)
        return list(zip(*(torch.tensor(np.array(column)).float().split(BATCH) for column in columns), strict=True))


def predict(p: Parameters, terms: torch.Tensor, cells: torch.Tensor, darkness: torch.Tensor) -> torch.Tensor:
    """The kernels and `Model.jnd` on sampled cells. Axes: stimulus, band, channel, masking channel, cell."""
    share, square, nits = cells[:, :3].unbind(1)
    contrast = cells[:, 3:].permute(0, 2, 3, 1, 4)
    is_band_pass = (torch.arange(BANDS) < BANDS - 1)[:, None, None]
    is_luminance = torch.arange(cells.shape[3]) == 0
    dark_gain = (p["dark_scene_gain"] * darkness)[:, None, None, None] * is_band_pass * is_luminance
    curves, masking, smooth_gain, smooth_masking = (torch.einsum("sbt,stij->sbij", terms, p[name]) for name in BY_TERM)
    constant, linear, quadratic = curves[:, :, None, :, :, None].unbind(4)
    stops = (nits.log2() - MID_LOG2_NITS).clamp(*ADAPTATION_STOPS)
    log_gain = constant + dark_gain[..., None] + stops[:, :, :, None] * (linear + stops[:, :, :, None] * quadratic)
    masks = (p["mask_exponent"][:, None, None, :, None] * (log_gain + (contrast + 1e-9).log2())).clamp(max=30).exp2()
    masked, smooth_masked = (
        1 + (masks * each.exp2()[..., None]).sum(3) * is_band_pass for each in (masking, smooth_masking)
    )
    smooth = (smooth_gain[..., :1] + smooth_gain[..., 1:] * stops).exp2() * is_band_pass / smooth_masked**2
    seen = (2 * log_gain.diagonal(dim1=2, dim2=3).transpose(2, 3)).exp2() * square / nits**2 * (1 / masked + smooth)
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
        evidence: Sequence[Evidence],
        whole: Callable[[Parameters], Parameters] = lambda fitted: fitted,
    ) -> None:
        self.shapes = {name: value.shape for name, value in first_guess.items()}
        self.first_guess = torch.cat([value.flatten() for value in first_guess.values()])
        self.evidence, self.whole, self._roughness = evidence, whole, roughness
        self.roughness_jacobian = torch.func.jacfwd(self.roughness)(self.first_guess)

    def unpack(self, vectors: torch.Tensor) -> Parameters:
        """Each row of `vectors` is one set of parameters."""
        parts = vectors.split([shape.numel() for shape in self.shapes.values()], dim=1)
        return {name: part.reshape(-1, *shape) for (name, shape), part in zip(self.shapes.items(), parts, strict=True)}

    def roughness(self, change: torch.Tensor) -> torch.Tensor:
        """Residuals that hold the curves smooth, and near the first guess where the evidence says nothing."""
        residuals = self._roughness({name: value[0] for name, value in self.unpack(change[None]).items()})
        return torch.cat([0.03 * change, *(residual.flatten() for residual in residuals)])

    def linearised(self, vector: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Residuals and their Jacobian. Each stimulus gets its own copy of the parameters, and so its own gradient."""
        residuals, jacobians = [], []
        for evidence in self.evidence:
            for terms, cells, values, darkness in evidence.batches:
                copies = vector.expand(len(values), -1).clone().requires_grad_()
                p = self.whole(self.unpack(copies))
                error = evidence.error(p, predict(p, terms, cells, darkness), values)
                error.sum().backward()
                residuals.append(error.detach())
                jacobians.append(copies.grad)
        residuals.append(self.roughness(vector - self.first_guess))
        return torch.cat(residuals).double(), torch.cat([*jacobians, self.roughness_jacobian]).double()


def solve(problem: Problem, steps: int, damping: float = 10) -> Parameters:
    """Levenberg-Marquardt."""
    vector = problem.first_guess
    residuals, jacobian = problem.linearised(vector)
    for _ in range(steps):
        curvature = jacobian.T @ jacobian + damping * torch.eye(len(vector))
        trial = vector - torch.linalg.solve(curvature, jacobian.T @ residuals).float()
        trial_residuals, trial_jacobian = problem.linearised(trial)
        if trial_residuals.norm() < residuals.norm():
            vector, residuals, jacobian, damping = trial, trial_residuals, trial_jacobian, damping / 4
        else:
            damping *= 6
    *parts, _ = residuals.split([*(len(each.stimuli) for each in problem.evidence), len(problem.roughness_jacobian)])
    costs = [f"{each.name} {part.square().sum():.2f}" for each, part in zip(problem.evidence, parts, strict=True)]
    print(f"cost {residuals.square().sum():.2f}:", ", ".join(costs), flush=True)
    return {name: value[0] for name, value in problem.unpack(vector[None]).items()}


def predicted(p: Parameters, evidence: Evidence) -> torch.Tensor:
    def each(count: int) -> Parameters:
        return {name: value.expand(count, *value.shape) for name, value in p.items()}

    batches = [predict(each(len(terms)), terms, cells, darkness) for terms, cells, _, darkness in evidence.batches]
    return torch.cat(batches)


def curve_roughness(sensitivity: torch.Tensor, masking: torch.Tensor) -> list[torch.Tensor]:
    gains, adaptation = sensitivity[..., 0], sensitivity[..., 1:] * torch.tensor([4.0, 16.0])
    return [
        0.1 * gains[:KNOTS].diff(n=2, dim=0),
        0.1 * adaptation,
        0.3 * adaptation[:KNOTS].diff(dim=0),
        0.3 * masking[:KNOTS].diff(dim=0),
        0.2 * masking[KNOTS:],
    ]


def smooth_roughness(gain: torch.Tensor, masking: torch.Tensor) -> list[torch.Tensor]:
    level, slope = gain.unbind(-1)
    return [
        0.3 * level[:KNOTS].diff(n=2, dim=0),
        1.5 * slope[:KNOTS].diff(dim=0),
        0.4 * slope,
        0.2 * gain[KNOTS:],
        0.3 * masking[:KNOTS].diff(dim=0),
        0.2 * masking[KNOTS:],
    ]


def read_model(path: Path) -> Parameters:
    fields = {name: torch.tensor(value).float() for name, value in json.loads(path.read_text()).items()}
    return {name: value.log2() if name in IN_LOG2 else value for name, value in fields.items()}


def write_model(path: Path, fitted: Parameters) -> None:
    plain = {name: (value.exp2() if name in IN_LOG2 else value).double().numpy() for name, value in fitted.items()}
    lines = [f'  "{name}": {json.dumps(value.round(4).tolist())}' for name, value in plain.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
