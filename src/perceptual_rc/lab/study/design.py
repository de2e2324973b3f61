"""What a study shows. It never changes once it is made."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from perceptual_rc.base.model_versions import version_of

MEASURED_PPDS = (12, 20, 28, 38, 48, 60, 76, 95, 120, 160)


@dataclass(frozen=True, kw_only=True)
class Stimulus:
    name: str
    file: str
    setting: float | None = None
    jnd_by_ppd: list[tuple[float, float]]

    def jnd(self, ppd: float) -> float:
        """Each subject has their own screen and distance."""
        ppds, jnds = np.transpose(self.jnd_by_ppd)
        return float(np.exp(np.interp(np.log(ppd), np.log(ppds), np.log(jnds)))) if jnds.all() else 0.0


@dataclass(frozen=True, kw_only=True)
class Scene:
    """One source in one protocol. `stimuli` are the source, then ever worse copies, and last the control."""

    source: str
    width: int
    height: int
    frames: int
    frame_seconds: float
    stimuli: list[Stimulus]

    @property
    def control(self) -> int:
        return len(self.stimuli) - 1


@dataclass(frozen=True, kw_only=True)
class Design:
    medium: str
    encoder: str
    setting_name: str
    model: str
    ppd: float  # at which the stimuli were placed
    min_seconds: float | None  # in place of each protocol's own
    sources: list[dict[str, Any]]
    scenes: dict[str, list[Scene]]  # by protocol, in the order in which they run

    @property
    def model_version(self) -> int:
        return version_of(self.model)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        def scene(values: Mapping[str, Any]) -> Scene:
            return Scene(**{**values, "stimuli": [Stimulus(**each) for each in values["stimuli"]]})

        return cls(**{**values, "scenes": {name: list(map(scene, each)) for name, each in values["scenes"].items()}})
