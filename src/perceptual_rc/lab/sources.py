"""The user's pictures, as the lab shows and measures them."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from perceptual_rc.base.errors import InputError, SkippedError, UsageError, printable
from perceptual_rc.base.files import StrPath
from perceptual_rc.image.colour import flatten, to_rgb
from perceptual_rc.image.formats import CODECS, Codec
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import is_picture, read_picture
from perceptual_rc.lab.labels import composed, folded
from perceptual_rc.media_type import head_of, is_video
from perceptual_rc.metadata import icc
from perceptual_rc.vision.code_points import BT709
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.pooling import PATCH_PX

_SCOUTING_QUALITY = 60


def find_sources(sources: StrPath | Iterable[StrPath]) -> tuple[dict[str, Path], list[str]]:
    """Files by their shortest names that differ, and a warning for each file in a folder that is left out."""
    paths, warnings = [], []
    for given in map(Path, [sources] if isinstance(sources, str | os.PathLike) else sources):
        if not given.exists():
            raise InputError(f"{given}: no such file", "not-found")
        for path in sorted(given.rglob("*")) if given.is_dir() else [given]:
            if any(part.startswith(".") for part in path.relative_to(given).parts):
                continue
            if path is given or is_picture(head_of(path) if path.is_file() else b"") or is_video(path):
                paths.append(path.absolute())
            elif path.is_file():
                warnings.append(f"{path} is left out: it is neither a picture nor a video")
    if not paths:
        raise InputError("there are no pictures or videos to use", "not-found")
    common = os.path.commonpath([path.parent for path in paths])
    named, seen = {}, Counter[str]()
    for path in dict.fromkeys(paths):
        name = printable(composed(str(path.relative_to(common))))
        seen[folded(name)] += 1  # in a table of answers, A.png and a.png would be one source
        named[name if seen[folded(name)] == 1 else f"{name} ({seen[folded(name)]})"] = path
    return named, warnings


def srgb_pixels(path: Path) -> np.ndarray:
    """8-bit sRGB over white."""
    picture = to_rgb(flatten(read_picture(path)))
    if "hdr" in picture.extras:
        raise SkippedError("it is HDR, and the lab shows only sRGB", "hdr")
    if picture.icc:
        return icc.transform(picture.pixels, picture.icc, icc.matrix_profile(BT709), np.uint8)
    return picture.with_depth(8).pixels


def lossy_settings(codec: Codec) -> list[float]:
    """Highest quality first."""
    return [step.setting for step in reversed(codec.grid) if not step.lossless]


def round_trip(picture: Picture, codec: Codec, setting: float, options: Mapping[str, Any]) -> tuple[Picture, int]:
    """The stock encoder's copy, and its bytes."""
    data = codec.encode(codec.prepare(picture), setting, options)
    return Picture(to_rgb(codec.decode(data)).with_depth(8).pixels), len(data)


def as_jpeg(picture: Picture, quality: int) -> Picture:
    return round_trip(picture, CODECS["jpeg"], quality, CODECS["jpeg"].options)[0]


def hardest_crop(pixels: np.ndarray, size: tuple[int, int], conditions: Conditions) -> np.ndarray:
    """Where the model expects compression to show first."""
    picture, (width, height) = Picture(pixels), size
    patches = ImageMetric(picture, conditions).distance(as_jpeg(picture, _SCOUTING_QUALITY)).patches
    window = np.minimum(patches.shape, [-(-height // PATCH_PX), -(-width // PATCH_PX)])
    sums = sliding_window_view(patches**2, tuple(window)).sum(axis=(2, 3))
    corner = np.multiply(np.unravel_index(sums.argmax(), sums.shape), PATCH_PX)
    top, left = np.minimum(corner, np.subtract(pixels.shape[:2], (height, width))).clip(0)
    return pixels[top : top + height, left : left + width].copy()


def as_crop(crop: str, least_px: int) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9]\d+)[x×]([1-9]\d+)", str(crop).lower())):
        raise UsageError(f"crop must be a width and a height, such as 768x640, not {crop!r}")
    if min(map(int, match.groups())) < least_px:
        raise UsageError(f"crop needs {least_px} pixels a side")
    return int(match[1]), int(match[2])
