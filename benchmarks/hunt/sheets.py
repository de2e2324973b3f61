"""Contact sheets: a source and its copy as they are, and again with their contrast stretched alike."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

CROP_SHAPE, CAPTION_PX, GAP_PX = (220, 380), 20, 4
MOST_GAIN = 6


class Row(NamedTuple):
    caption: str
    ref: np.ndarray
    copies: Sequence[np.ndarray]


def write_sheet(path: Path, rows: Sequence[Row]) -> None:
    """Each row is cropped to where its first copy differs most."""
    (height, width), columns = np.add(CROP_SHAPE, (CAPTION_PX, GAP_PX)), 2 * (1 + len(rows[0].copies))
    sheet = Image.new("RGB", (columns * width, len(rows) * height), (40, 40, 40))
    for number, (caption, ref, copies) in enumerate(rows):
        crops = [pixels[_worst_crop(ref, copies[0])] for pixels in (ref, *copies)]
        gain = float(np.clip(200 / (1 + np.ptp(np.percentile(crops[0].mean(axis=2), [1, 99]))), 1, MOST_GAIN))
        stretched = [np.clip(128 + gain * (crop - crops[0].mean(axis=(0, 1))), 0, 255) for crop in crops]
        for column, crop in enumerate(crops + stretched):
            sheet.paste(Image.fromarray(crop.astype(np.uint8)), (column * width, number * height + CAPTION_PX))
        text = f"{caption}. Right half: contrast x{gain:.1f}"
        ImageDraw.Draw(sheet).text((2, number * height + 2), text, "white", ImageFont.load_default(14))
    sheet.save(path)


def _worst_crop(ref: np.ndarray, dist: np.ndarray) -> tuple[slice, slice]:
    error = ndimage.gaussian_filter(dist - ref.astype(float), (1.5, 1.5, 0))
    energy = ndimage.uniform_filter((error**2).sum(axis=2), 48)
    corner = np.subtract(np.unravel_index(energy.argmax(), energy.shape), np.divide(CROP_SHAPE, 2))
    top, left = np.clip(corner, 0, np.subtract(energy.shape, CROP_SHAPE)).astype(int)
    return np.s_[top : top + CROP_SHAPE[0], left : left + CROP_SHAPE[1]]
