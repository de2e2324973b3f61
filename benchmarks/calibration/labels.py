"""A folder of stimuli and the bridge's labels for them."""

import argparse
import functools
import json
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.clips import from_packed, to_rgb
from benchmarks.sources import is_held_out
from perceptual_rc.vision.signal import srgb_to_linear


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
    fps: int = 0  # of a clip

    def pair(self) -> np.ndarray:
        return np.load(self.path.with_suffix(".npy"))

    @property
    def is_ordinary(self) -> bool:
        """Neither a gradient nor a dark scene, where the bridge sees too little."""
        source = np.load(self.path.with_suffix(".npy"), mmap_mode="r")[0]
        source = to_rgb(from_packed(np.array(source[0]))) if self.fps else source[::8, ::8]
        return not self.source.startswith("gradient") and srgb_to_linear(source / 255).mean() > LEAST_ORDINARY_LIGHT


LEAST_ORDINARY_LIGHT = 0.06  # on average, as a share of white
FITTED_JND = (0.02, 8)
PATCH_CROP = np.s_[128:256, 256:384]


def label_all(description: str, recipes: Callable[[Path], Iterable], label: Callable[..., None]) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("labels", type=Path, help="a folder for about 5 GB of stimuli")
    parser.add_argument("--held-out", action="store_true", help="only the stimuli that `score` reads")
    arguments = parser.parse_args()
    arguments.labels.mkdir(parents=True, exist_ok=True)
    wanted = [recipe for recipe in recipes(arguments.data) if is_held_out(recipe.source) or not arguments.held_out]
    with ProcessPoolExecutor() as pool:
        list(pool.map(functools.partial(label, folder=arguments.labels), wanted))


def fit_labels(folder: Path) -> list[Label]:
    return [label for label in read_labels(folder, held_out=False) if FITTED_JND[0] < label.jnd < FITTED_JND[1]]


def read_labels(folder: Path, held_out: bool) -> list[Label]:
    labels = [Label(path, **json.loads(path.read_text())) for path in sorted(folder.glob("*.json"))]
    if not labels:
        raise SystemExit(f"no labels in {folder}")
    return [label for label in labels if is_held_out(label.source) == held_out]
