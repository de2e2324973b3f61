"""The source pictures of a data folder, and which of them the fits may see."""

import csv
import zlib
from pathlib import Path

import numpy as np
from PIL import Image

HELD_OUT_PERCENT = 30
# The split by name leaves no large clip from a camera out of the fit.
ALSO_HELD_OUT = ("cockatoo_720p_444", "street_1080p")


def is_held_out(name: str) -> bool:
    """By name alone, so that adding a picture moves no other across the split."""
    return zlib.crc32(name.encode()) % 100 < HELD_OUT_PERCENT or name in ALSO_HELD_OUT


def picture_paths(data: Path, kind: str = "*") -> list[Path]:
    paths = sorted(data.glob(f"pictures/{kind}/*.png"))
    if not paths:
        raise SystemExit(f"no pictures in {data / 'pictures' / kind}")
    return paths


def read_rgb(path: Path) -> np.ndarray:
    with Image.open(path) as image:
        return np.array(image.convert("RGB"))


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def centre(picture: np.ndarray, width: int, height: int) -> np.ndarray:
    top, left = max(picture.shape[0] - height, 0) // 2, max(picture.shape[1] - width, 0) // 2
    return np.ascontiguousarray(picture[top : top + height, left : left + width])
