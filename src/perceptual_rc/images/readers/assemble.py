"""The steps that every reader shares, from decoded samples to an upright `Picture`."""

import re
import struct
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.images import icc as profiles
from perceptual_rc.images.containers.ifd import ORIENTATION, Directory
from perceptual_rc.images.picture import Picture, in_bands, rescale
from perceptual_rc.vision.code_points import BT709
from perceptual_rc.vision.signal import SRGB

MAX_PIXELS = 1 << 28

_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)[2-8]""")
_HDR_PROFILE = re.compile(rb"cicp\0\0\0\0.[\x10\x12]", re.DOTALL)  # a tag that names PQ or HLG


def check_size(width: int, height: int) -> None:
    """Call with the header's size, before anything is allocated."""
    if width * height > MAX_PIXELS:
        raise InputError(f"{width}×{height} pixels is over the limit of {MAX_PIXELS // 10**6} megapixels", "too-large")
    if width < 1 or height < 1:
        raise InputError("the picture has no pixels", "empty")


def assemble(
    channels: np.ndarray,
    format: str | None,
    *,
    icc: bytes | None = None,
    exif: bytes | None = None,
    xmp: bytes | None = None,
    iptc: bytes | None = None,
    extras: Iterable[str] = (),
    orientation: int | None = None,
) -> Picture:
    """`orientation` has EXIF's numbering, and is taken from `exif` unless the container has its own."""
    exif_orientation, exif = _take_orientation(exif.removeprefix(b"Exif\0\0")) if exif else (1, None)
    picture = Picture.from_channels(
        _upright(channels, orientation or exif_orientation),
        exif=exif,
        xmp=_XMP_ORIENTATION.sub(rb"\g<1>1", xmp) if xmp else None,
        iptc=iptc or None,
        format=format,
        extras=frozenset(extras) | ({"hdr"} if icc and _HDR_PROFILE.search(icc) else set()),
    )
    return _with_profile(picture, icc) if icc else picture


def full_range(samples: np.ndarray, bits: int) -> np.ndarray:
    """Stretch samples of any depth over the type that holds them."""
    return rescale(samples, bits, 8 * samples.itemsize)


def cmyk_to_srgb(inks: np.ndarray, icc: bytes | None) -> np.ndarray:
    if not icc or profiles.model_of(icc) != "cmyk":
        raise SkippedError("it is CMYK with no ICC profile, so its colours are unknown", "untagged-cmyk")
    return profiles.transform(inks, icc, profiles.matrix_profile(BT709), inks.dtype)


def unpremultiplied(channels: np.ndarray) -> np.ndarray:
    peak = np.iinfo(channels.dtype).max

    def divided(band: np.ndarray) -> np.ndarray:
        alpha = band[..., -1:].astype(np.uint32)
        colour = (band[..., :-1].astype(np.uint32) * peak + alpha // 2) // np.maximum(alpha, 1)
        return np.dstack([np.minimum(colour, peak), alpha])

    return in_bands(divided, channels.dtype, channels)


def _take_orientation(exif: bytes) -> tuple[int, bytes]:
    try:
        directory = Directory(exif)
    except (LookupError, OverflowError, struct.error):
        return 1, exif  # viewers show such a picture unturned, too
    orientation = directory.number(ORIENTATION, 1)
    return (orientation, directory.with_number(ORIENTATION, 1)) if 2 <= orientation <= 8 else (1, exif)


def _upright(channels: np.ndarray, orientation: int) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        channels = channels.swapaxes(0, 1)
    return channels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def _with_profile(picture: Picture, icc: bytes) -> Picture:
    """Attach a profile so that it agrees with the pixels. One that can't apply to them is ignored, as viewers do."""
    model = profiles.model_of(icc)
    if model not in ("gray", "rgb"):
        return picture
    space, pixels = profiles.colour_space(icc), picture.pixels
    if model == "rgb" and picture.is_grey:
        return picture if space is SRGB else replace(picture, pixels=np.dstack([pixels] * 3), icc=icc)
    if model == "gray" and not picture.is_grey:
        return replace(picture, pixels=pixels[..., 0], icc=icc) if (pixels == pixels[..., :1]).all() else picture
    return replace(picture, icc=icc)
