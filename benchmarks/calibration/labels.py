"""Read what `label` wrote."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.sources import is_held_out


@dataclass(frozen=True)
class Label:
    path: Path
    name: str
    source: str
    distortion: str
    ppd: float
    blank_share: float
    jnd: float
    patch_jnd: float | None = None

    def pair(self) -> np.ndarray:
        return np.load(self.path.with_suffix(".npy"))


PATCH_CROP = np.s_[128:256, 256:384]


def read_labels(folder: Path, held_out: bool) -> list[Label]:
    labels = [Label(path, **json.loads(path.read_text())) for path in sorted(folder.glob("*.json"))]
    if not labels:
        raise SystemExit(f"no labels in {folder}")
    return [label for label in labels if is_held_out(label.source) == held_out]
