"""The part of a source that is shown, and its copies at any setting."""

import bisect
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from perceptual_rc.image.formats import Codec, resolve_options
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.picture import Picture
from perceptual_rc.lab.sources import as_jpeg, lossy_settings, round_trip
from perceptual_rc.vision.conditions import Conditions

if TYPE_CHECKING:
    from perceptual_rc.video.excerpt import Excerpt

CONTROL = -1.0  # stands in for a setting

_CONTROL_QUALITY = 10


class Material(ABC):
    grid: Sequence[float]  # highest quality first
    encoder: str
    setting_name: str
    extension: str
    frame_seconds: float = 0

    @abstractmethod
    def jnd(self, setting: float) -> float:
        """At the distance for which the study is planned."""

    @abstractmethod
    def jnds(self, setting: float, ppds: Sequence[float]) -> list[float]: ...

    @abstractmethod
    def frames(self, setting: float | None) -> np.ndarray:
        """(frame, row, column, channel). Without a setting, of the source."""

    @abstractmethod
    def save(self, frames: np.ndarray, path: Path) -> None: ...

    def settings_near(self, jnds: Sequence[float]) -> list[float]:
        """Each is cheaper and worse than the one before, so there may be fewer than were asked for."""

        jnd_of = functools.cache(self.jnd)

        def nearest(jnd: float) -> float:
            above = bisect.bisect_left(self.grid, jnd, key=jnd_of)
            return min(self.grid[max(0, above - 1) : above + 1], key=lambda setting: abs(jnd_of(setting) - jnd))

        settings: list[float] = []
        for setting in sorted(set(map(nearest, jnds)), key=self.grid.index):
            if jnd_of(setting) > (jnd_of(settings[-1]) if settings else 0):
                settings.append(setting)
        return settings


class Still(Material):
    extension = ".png"

    def __init__(self, pixels: np.ndarray, codec: Codec, options: Mapping[str, Any], conditions: Conditions) -> None:
        self._picture, self._codec, self._options = Picture(pixels), codec, resolve_options(codec, options)
        self.grid = lossy_settings(codec)
        self.encoder, self.setting_name = codec.format, codec.setting_name
        self._vision_metric = functools.cache(lambda ppd: ImageMetric(self._picture, conditions.at(ppd)))
        self._ppd = conditions.viewing.picture_ppd(1, 1)
        self._copies = {CONTROL: as_jpeg(self._picture, _CONTROL_QUALITY)}

    def jnd(self, setting: float) -> float:
        return self.jnds(setting, [self._ppd])[0]

    def jnds(self, setting: float, ppds: Sequence[float]) -> list[float]:
        return [self._vision_metric(ppd).distance(self._copy(setting)).jnd for ppd in ppds]

    def frames(self, setting: float | None) -> np.ndarray:
        return (self._picture if setting is None else self._copy(setting)).pixels[None]

    def save(self, frames: np.ndarray, path: Path) -> None:
        Image.fromarray(frames[0]).save(path, compress_level=3)

    def _copy(self, setting: float) -> Picture:
        if setting not in self._copies:
            self._copies[setting] = round_trip(self._picture, self._codec, setting, self._options)[0]
        return self._copies[setting]


class Clip(Material):
    """Its control is the encoder's cheapest setting."""

    extension = ".mkv"

    def __init__(self, excerpt: "Excerpt") -> None:
        self._excerpt, config = excerpt, excerpt.config
        self.encoder, self.setting_name = config.codec.name, config.encoder_config.rate_control
        *self.grid, self._cheapest = (
            step for step in config.encoder.grid(config.encoder_config.rate_control)[::-1] if step % 1 == 0
        )
        self.frame_seconds = float(1 / config.source.rate)

    def jnd(self, setting: float) -> float:
        return self._excerpt.jnd(setting)

    def jnds(self, setting: float, ppds: Sequence[float]) -> list[float]:
        return self._excerpt.jnds(self._cheapest if setting == CONTROL else setting, ppds)

    def frames(self, setting: float | None) -> np.ndarray:
        return self._excerpt.rgb(self._cheapest if setting == CONTROL else setting)

    def save(self, frames: np.ndarray, path: Path) -> None:
        from perceptual_rc.video.excerpt import write_rgb

        write_rgb(path, frames, 1 / self.frame_seconds)
