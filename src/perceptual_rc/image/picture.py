"""A still picture in memory: upright pixels, alpha, and the metadata that travels with them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from perceptual_rc.base.errors import UsageError
from perceptual_rc.image.gain_map import GainMap
from perceptual_rc.image.kernels import chosen_kernels

_BAND_SAMPLES = 1 << 18


@dataclass(frozen=True)
class DepthMaps:
    """A HEIC's depth maps and mattes, each as a file of its own."""

    files: tuple[bytes, ...]
    orientation: int  # in which they and the picture are stored, by EXIF's numbering


@dataclass(frozen=True)
class Passthrough:
    """What a source file holds beside its picture and the usual metadata. Only its own format can carry it on."""

    orientation: int = 1  # that its EXIF had
    is_ours: bool = False
    is_signed: bool = False  # by C2PA
    is_converted: bool = False  # from CMYK, floating point or a narrow range
    has_text: bool = False  # or other data that no output carries
    segments: tuple[tuple[int, bytes], ...] = ()  # of a JPEG
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()  # text; and gAMA and cHRM, where the profile is made from them
    trailer: bytes = b""
    index_to_trailer_bytes: int = 0
    gain_map: GainMap | None = None  # the exception: several formats carry it
    depth_maps: DepthMaps | None = None

    @property
    def has_notes(self) -> bool:
        unread = (body for _, body in self.segments if not body.startswith((b"JFIF\0", b"MPF\0", b"urn:iso:")))
        return self.has_text or any(unread) or any(kind.endswith(b"Xt") for kind, _ in self.png_chunks)


@dataclass(frozen=True, eq=False)
class Picture:
    """`pixels` is (height, width) grey or (height, width, 3) RGB, and uses the whole range of uint8 or uint16.

    `alpha` is (height, width) of the same type, not premultiplied; a fully opaque one becomes None.
    Without `icc` the colours are sRGB. `exif` starts at its TIFF header. `iptc` is a block of Photoshop resources.
    `format` is the source's. `extras` names what the source has beside this picture, as `--allow-loss` does.
    `dpi` is the resolution for print, across and down, unless it is the 72 or 96 that programs write for none.
    `passthrough` is private to the package.
    """

    pixels: np.ndarray = field(repr=False)
    alpha: np.ndarray | None = field(default=None, repr=False)
    icc: bytes | None = field(default=None, repr=False)
    exif: bytes | None = field(default=None, repr=False)
    xmp: bytes | None = field(default=None, repr=False)
    iptc: bytes | None = field(default=None, repr=False)
    format: str | None = None
    extras: frozenset[str] = frozenset()
    passthrough: Passthrough = field(default=Passthrough(), repr=False)
    dpi: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        pixels, alpha = self.pixels, self.alpha
        if pixels.dtype not in (np.uint8, np.uint16) or pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)):
            raise UsageError(f"pixels must be grey or RGB, uint8 or uint16, not {pixels.dtype} of shape {pixels.shape}")
        if alpha is not None and (alpha.dtype, alpha.shape) != (pixels.dtype, pixels.shape[:2]):
            raise UsageError("alpha must have the type, height and width of the pixels")
        is_scattered = pixels.ndim == 3 and not pixels.flags.c_contiguous  # NumPy is slow to turn those
        gathered = chosen_kernels().contiguous(pixels) if is_scattered else np.ascontiguousarray(pixels)
        object.__setattr__(self, "pixels", gathered)
        if alpha is not None:
            object.__setattr__(self, "alpha", None if alpha.min() == self.peak else np.ascontiguousarray(alpha))

    @classmethod
    def from_channels(cls, channels: np.ndarray, **fields: Any) -> Self:
        """Split interleaved grey, grey and alpha, RGB or RGBA."""
        channels = np.atleast_3d(channels)
        count = channels.shape[2]
        pixels = channels[..., 0] if count < 3 else channels[..., :3]
        return cls(pixels, channels[..., -1] if count in (2, 4) else None, **fields)

    def channels(self) -> np.ndarray:
        """Pixels and alpha interleaved, as encoders take them."""
        return self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])

    def with_depth(self, bits: int) -> Self:
        """The picture rounded to at most `bits` a sample: uint8 for 8, and the whole range of uint16 above."""
        if bits >= 8 * self.pixels.itemsize:
            return self

        def rounded(samples: np.ndarray) -> np.ndarray:
            samples = rescale(samples, 16, bits)
            return samples if bits == 8 else rescale(samples, bits, 16)

        return replace(self, pixels=rounded(self.pixels), alpha=None if self.alpha is None else rounded(self.alpha))

    @property
    def parts(self) -> frozenset[str]:
        """What it has beside its colours, by the names in a result's `dropped`."""
        found = {"alpha": self.alpha, "exif": self.exif, "xmp": self.xmp, "iptc": self.iptc, "resolution": self.dpi}
        return self.extras.union(name for name, part in found.items() if part is not None)

    @property
    def exif_to_write(self) -> bytes | None:
        """Where EXIF was stripped, what an Apple gain map needs of it."""
        apple = self.passthrough.gain_map and self.passthrough.gain_map.apple
        return self.exif or (apple.least_exif if apple else None)

    @property
    def width(self) -> int:
        return int(self.pixels.shape[1])

    @property
    def height(self) -> int:
        return int(self.pixels.shape[0])

    @property
    def is_grey(self) -> bool:
        return self.pixels.ndim == 2

    @property
    def peak(self) -> int:
        """The code value of white, and of opaque."""
        return int(np.iinfo(self.pixels.dtype).max)


def rescale(samples: np.ndarray, from_bits: int, to_bits: int) -> np.ndarray:
    """Map the whole range of one bit depth onto that of another, with rounding."""
    if from_bits == to_bits:
        return samples
    from_peak, to_peak = 2**from_bits - 1, 2**to_bits - 1
    samples = np.ascontiguousarray(samples, np.uint8 if samples.itemsize == 1 else np.uint16)
    codes = np.arange(np.iinfo(samples.dtype).max + 1).clip(0, from_peak)
    table = np.rint(codes * (to_peak / from_peak)).astype(np.uint8 if to_bits <= 8 else np.uint16)
    return np.asarray(chosen_kernels().look_up(table, samples))


def in_bands(function: Callable[..., np.ndarray], dtype: DTypeLike, *arrays: np.ndarray) -> np.ndarray:
    """Apply a function of pixels to a few rows at a time, so that its wide temporaries stay small."""
    height = len(arrays[0])
    rows = max(1, _BAND_SAMPLES * height // arrays[0].size)
    first = function(*(array[:rows] for array in arrays))
    result = np.empty((height, *first.shape[1:]), dtype)
    result[:rows] = first
    for top in range(rows, height, rows):
        result[top : top + rows] = function(*(array[top : top + rows] for array in arrays))
    return result
