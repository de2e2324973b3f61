"""The user's pictures, as the lab shows and measures them."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from perceptual_rc.api.media import head_of, is_video
from perceptual_rc.base.errors import InputError, SkippedError, UsageError
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.text import printable
from perceptual_rc.images import icc
from perceptual_rc.images.colour import flatten, to_rgb
from perceptual_rc.images.read import is_picture, read_picture
from perceptual_rc.vision.code_points import BT709


def find_sources(sources: StrPath | Iterable[StrPath]) -> tuple[dict[str, Path], list[str]]:
    """Files by their shortest names that differ, and a warning for each file in a folder that is left out."""
    paths, warnings = [], []
    for given in map(Path, [sources] if isinstance(sources, str | os.PathLike) else sources):
        if not given.exists():
            raise InputError(f"{given}: no such file", "not-found")
        for path in sorted(given.rglob("*")) if given.is_dir() else [given]:
            if path is given or is_picture(head_of(path) if path.is_file() else b"") or is_video(path):
                paths.append(path.absolute())
            elif path.is_file() and not path.name.startswith("."):
                warnings.append(f"{path} is left out: it is neither a picture nor a video")
    if not paths:
        raise InputError("there are no pictures or videos to use", "not-found")
    common = os.path.commonpath([path.parent for path in paths])
    return {printable(str(path.relative_to(common))): path for path in paths}, warnings


def srgb_pixels(path: Path) -> np.ndarray:
    """8-bit sRGB over white."""
    picture = to_rgb(flatten(read_picture(path)))
    if "hdr" in picture.extras:
        raise SkippedError("it is HDR, and the lab shows only sRGB", "hdr")
    if picture.icc:
        return icc.transform(picture.pixels, picture.icc, icc.matrix_profile(BT709), np.uint8)
    return picture.with_depth(8).pixels


def as_crop(crop: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9]\d+)[x×]([1-9]\d+)", str(crop).lower())):
        raise UsageError(f"crop must be a width and a height, such as 768x640, not {crop!r}")
    return int(match[1]), int(match[2])
