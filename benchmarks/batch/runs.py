"""What the benchmarks of whole runs share."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.sources import picture_paths, read_rgb

ENCODE = (sys.executable, "-m", "perceptual_rc", "encode")


def in_scratch_folder(description: str, main: Callable[[Path, Path], None]) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    with tempfile.TemporaryDirectory() as folder:
        main(parser.parse_args().data, Path(folder))


def crops(data: Path, folder: Path, count: int, side_px: int) -> Path:
    """JPEGs of high quality, a hundred to a folder."""
    photos, rng = [read_rgb(path) for path in picture_paths(data, "large")], np.random.default_rng(0)
    for number in range(count):
        photo, path = photos[number % len(photos)], folder / f"{number // 100}/{number}.jpg"
        top, left = (rng.integers(side - side_px) for side in photo.shape[:2])
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(photo[top : top + side_px, left : left + side_px]).save(path, quality=96)
    return folder


def encode(*arguments: str | os.PathLike[str]) -> list[dict]:
    done = subprocess.run([*ENCODE, *arguments, "--json"], capture_output=True, text=True)
    if "Traceback" in done.stderr:
        raise SystemExit(done.stderr)
    return [json.loads(line) for line in done.stdout.splitlines()]
