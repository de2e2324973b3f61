"""A gain map: a second picture that says how much brighter each part of a photo is on an HDR screen."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from PIL import Image

from perceptual_rc.base.errors import InputError
from perceptual_rc.metadata.apple import AppleGain
from perceptual_rc.metadata.gain_map import Channel, IsoGain


class Coded(NamedTuple):
    """A map's samples as a file of their own."""

    format: str
    orientation: int  # in which they are stored, by EXIF's numbering
    data: bytes


@dataclass(frozen=True, eq=False)
class GainMap:
    """It covers the whole picture, at any resolution. With both kinds of metadata `iso` counts, as in viewers."""

    decode: Callable[[], np.ndarray]  # called only if the samples are needed; damage raises `InputError`
    iso: IsoGain | None = None
    apple: AppleGain | None = None
    hdr_icc: bytes | None = None  # names the primaries in which it applies, if they are not the picture's
    coded: Coded | None = None

    @cached_property
    def samples(self) -> np.ndarray:
        """Upright, and laid out as a `Picture`'s pixels."""
        return self.decode()

    @property
    def is_usable(self) -> bool:
        """Can the HDR rendition be made? If not, the map can't be measured or put in another format."""
        try:
            return bool((self.iso or self.apple) and self.samples.size)
        except InputError:
            return False

    def with_samples(self, samples: np.ndarray) -> Self:
        return replace(self, decode=partial(np.ascontiguousarray, samples), coded=None)

    def resized(self, part: tuple[float, float, float, float], scale: float) -> Self:
        """`part` is the left, top, right and bottom of what stays, from 0 to 1. Samples are averaged as they are."""
        height, width = self.samples.shape[:2]
        box = left, top, right, bottom = part[0] * width, part[1] * height, part[2] * width, part[3] * height
        size = max(1, round((right - left) * scale)), max(1, round((bottom - top) * scale))
        planes = [
            np.asarray(Image.fromarray(plane.astype(np.float32)).resize(size, Image.Resampling.HAMMING, box))
            for plane in np.moveaxis(np.atleast_3d(self.samples), 2, 0)
        ]
        samples = np.rint(np.dstack(planes)).clip(0, self._peak).astype(self.samples.dtype)
        return self.with_samples(samples if self.samples.ndim == 3 else samples[..., 0])

    def as_iso(self) -> Self:
        """Apple's samples are on another curve, so they are converted."""
        if self.iso or not self.apple:
            return replace(self, apple=None)
        stops = math.log2(self.apple.headroom)
        table = np.rint(np.log2(self.gain_tables()[0]) / (stops or 1) * self._peak).astype(self.samples.dtype)
        return replace(self.with_samples(table[self.samples]), iso=IsoGain((Channel(0, stops),), stops), apple=None)

    def gain_tables(self) -> list[np.ndarray]:
        """The factor on linear light for each value of a sample: one table, or one for each of red, green and blue."""
        codes = np.linspace(0, 1, self._peak + 1, dtype=np.float32)
        if self.iso:
            return [2 ** (low + (high - low) * codes ** (1 / gamma)) for low, high, gamma, *_ in self.iso.channels]
        assert self.apple
        linear = np.where(codes < 0.081, codes / 4.5, ((codes + 0.099) / 1.099) ** (1 / 0.45))
        return [1 + (self.apple.headroom - 1) * linear]

    @property
    def _peak(self) -> int:
        return int(np.iinfo(self.samples.dtype).max)


def damaged() -> InputError:
    return InputError("its gain map is damaged", "corrupt")
