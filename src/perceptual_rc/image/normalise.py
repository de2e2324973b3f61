"""The steps that every reader shares, from decoded samples to an upright `Picture`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from perceptual_rc.base.decode_limits import check_metadata
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.image.picture import Passthrough, Picture, in_bands, rescale
from perceptual_rc.metadata import exif as exif_tags
from perceptual_rc.metadata import icc as profiles
from perceptual_rc.metadata import xmp as xmp_packets
from perceptual_rc.metadata.orientation import upright
from perceptual_rc.vision.code_points import BT709
from perceptual_rc.vision.signal import SRGB

_HDR_PROFILE = re.compile(rb"cicp\0\0\0\0.[\x10\x12]", re.DOTALL)  # a tag that names PQ or HLG
_PLACEHOLDER_DPIS, _LEAST_DPI = (72, 96), 2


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
    passthrough: Passthrough | None = None,
    dpi: Sequence[float] | None = None,
) -> Picture:
    """`orientation` has EXIF's numbering, and is taken from `exif` unless the container has its own."""
    check_metadata(sum(len(block or b"") for block in (icc, exif, xmp, iptc)))
    exif = (exif or b"").removeprefix(b"Exif\0\0")
    exif_orientation = exif_tags.orientation_of(exif)
    dpi = _stated(dpi) or _stated(exif_tags.resolution_of(exif))
    if not icc and format in ("jpeg", None) and np.atleast_3d(channels).shape[2] > 2 and exif_tags.is_adobe_rgb(exif):
        icc = profiles.adobe_rgb_profile()
    picture = Picture.from_channels(
        upright(channels, orientation or exif_orientation),
        exif=exif_tags.with_orientation(exif, 1) if exif_orientation != 1 else exif or None,
        passthrough=replace(passthrough or Passthrough(), orientation=exif_orientation),
        xmp=xmp_packets.with_orientation(xmp, 1) if xmp else None,
        iptc=iptc or None,
        format=format,
        dpi=dpi[::-1] if dpi and (orientation or exif_orientation) > 4 else dpi,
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


def _stated(dpi: Sequence[float] | None) -> tuple[float, float] | None:
    """Formats that count dots a metre can't hold a whole number of dots an inch."""
    if not dpi or not all(_LEAST_DPI <= each < 2**16 for each in dpi):
        return None
    across, down = (round(each) if abs(each - round(each)) < 0.05 else float(each) for each in dpi)
    return None if across == down and across in _PLACEHOLDER_DPIS else (across, down)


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
