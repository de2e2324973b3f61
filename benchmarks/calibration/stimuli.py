"""Seeded recipes for the picture pairs that the bridge labels."""

import io
import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
from PIL import Image
from scipy.ndimage import gaussian_filter

from benchmarks.judges import DESKTOP_PPD
from benchmarks.sources import is_held_out, picture_paths, read_rgb

WINDOW_SHAPE = (640, 768)
SCORED_PPDS = (DESKTOP_PPD, 24.0, 75.0, 120.0)
GRADIENTS = 8
FIT_ROUNDS = 4

Rng = np.random.Generator


def _between(mild: float, harsh: float, strength: float) -> float:
    return mild + (harsh - mild) * strength


def through_pillow(pixels: np.ndarray, format: str, **options: object) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return np.array(Image.open(file).convert("RGB"))


def _jpeg(pixels: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    quality = round(100 - _between(2**0.5, 95**0.5, strength) ** 2)
    return through_pillow(pixels, "JPEG", quality=quality, subsampling=str(rng.choice(["4:2:0", "4:4:4"])))


def _webp(pixels: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    return through_pillow(pixels, "WEBP", quality=100 - 98 * strength**1.6)


def _avif(pixels: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    options = {"subsampling": str(rng.choice(["4:2:0", "4:4:4"])), "speed": int(rng.choice([6, 8]))}
    return through_pillow(pixels, "AVIF", quality=round(_between(92, 15, strength)), max_threads=1, **options)


def _jxl(pixels: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    data = imagecodecs.jpegxl_encode(pixels, distance=0.5 * 26**strength, effort=int(rng.choice([3, 5, 7])))
    return imagecodecs.jpegxl_decode(data)


def _jpeg2000(pixels: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    return imagecodecs.jpeg2k_decode(imagecodecs.jpeg2k_encode(pixels, level=_between(49, 28, strength)))


def _heic(pixels: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    pillow_heif.register_heif_opener()
    options = {"chroma": int(rng.choice([420, 444])), "enc_params": {"preset": "veryfast"}}
    return through_pillow(pixels, "HEIF", quality=round(_between(68, 18, strength)), **options)


def _blur(pixels: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    sigma_px = 0.32 * 5**strength
    return _to_bytes(gaussian_filter(pixels.astype(np.float32), (sigma_px, sigma_px, 0)))


def _noise(pixels: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    channels = rng.choice([1, 3])
    return _to_bytes(pixels + rng.normal(0, 14**strength, (*pixels.shape[:2], channels)))


DISTORTIONS: dict[str, Callable[[np.ndarray, float, Rng], np.ndarray]] = {
    "jpeg": _jpeg,
    "webp": _webp,
    "avif": _avif,
    "jxl": _jxl,
    "jpeg2000": _jpeg2000,
    "heic": _heic,
    "blur": _blur,
    "noise": _noise,
}


@dataclass(frozen=True)
class Recipe:
    source: str
    path: Path | None  # None for a synthetic gradient
    distortion: str
    round: int
    ppd: float
    shape: tuple[int, int]

    @property
    def name(self) -> str:
        return f"{self.source}-{self.distortion}-{self.round}"

    def make(self) -> tuple[np.ndarray, np.ndarray]:
        rng = _seeded(self.name)
        ref = _busy_crop(read_rgb(self.path), self.shape, rng) if self.path else _gradient(self.shape, rng)
        if rng.random() < 0.15:
            ref = _to_bytes(ref * rng.uniform(0.2, 0.5))  # a dark scene
        # Far viewers need harsher damage to reach the same JND.
        strength = rng.random() ** (1.3 * (DESKTOP_PPD / self.ppd) ** 0.6)
        return ref, DISTORTIONS[self.distortion](ref, strength, rng)


def recipes(data: Path) -> Iterator[Recipe]:
    """Round by round, so that a run cut short still covers every source."""
    sources = {path.stem: path for path in picture_paths(data)} | {f"gradient{n}": None for n in range(GRADIENTS)}
    for round_, scored_ppd in enumerate((*SCORED_PPDS, DESKTOP_PPD)):
        for source, path in sources.items():
            for distortion in DISTORTIONS:
                if is_held_out(source):
                    yield Recipe(source, path, distortion, round_, scored_ppd, WINDOW_SHAPE)
                elif round_ < FIT_ROUNDS:
                    ppd = _fit_ppd(_seeded(f"ppd {source} {distortion} {round_}"))
                    side = 384 if ppd < 50 else 512  # cheaper than a window, with as many bands
                    yield Recipe(source, path, distortion, round_, ppd, (side, side))


def _fit_ppd(rng: Rng) -> float:
    if rng.random() < 0.3:
        return DESKTOP_PPD
    low = 8 if rng.random() < 0.4 else 22
    return round(math.exp(rng.uniform(math.log(low), math.log(160))), 1)


def _busy_crop(pixels: np.ndarray, shape: tuple[int, int], rng: Rng) -> np.ndarray:
    """The least blank of a few random crops: the bridge averages over blank areas too."""
    height, width = np.minimum(shape, pixels.shape[:2])
    corners = zip(
        rng.integers(0, pixels.shape[0] - height + 1, 4), rng.integers(0, pixels.shape[1] - width + 1, 4), strict=True
    )
    return np.ascontiguousarray(min((pixels[y : y + height, x : x + width] for y, x in corners), key=blank_share))


def blank_share(pixels: np.ndarray) -> float:
    """The share of 64×64 tiles that hold a single colour."""
    rows, columns = pixels.shape[0] // 64, pixels.shape[1] // 64
    tiles = pixels[: rows * 64, : columns * 64].reshape(rows, 64, columns, 64, 3)
    return float((np.ptp(tiles, axis=(1, 3)).max(axis=-1) == 0).mean())


def _gradient(shape: tuple[int, int], rng: Rng) -> np.ndarray:
    y, x = np.indices(shape) / max(shape)
    ramp = np.hypot(y - rng.uniform(-1, 1), x - rng.uniform(-1, 1))
    ramp = ((ramp - ramp.min()) / np.ptp(ramp))[..., None]
    start = rng.uniform(5, 200) * rng.uniform(0.6, 1, 3)
    end = start + rng.uniform(15, 120) * rng.uniform(0.5, 1, 3)
    return _to_bytes(start + (end - start) * ramp + rng.uniform(-0.5, 0.5, ramp.shape))


def _seeded(text: str) -> Rng:
    return np.random.default_rng(zlib.crc32(text.encode()))


def _to_bytes(values: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)
