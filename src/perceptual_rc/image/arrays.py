"""Pictures that are decoded already: arrays and PIL images."""

import io

import numpy as np
from PIL import Image, ImageFile

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.errors import InputError
from perceptual_rc.image.normalise import assemble, cmyk_to_srgb
from perceptual_rc.image.picture import Picture, in_bands


def from_array(array: np.ndarray) -> Picture:
    if array.ndim < 2 or array.shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise InputError(f"an array must be height × width, with 1 to 4 channels, not {array.shape}", "not-a-picture")
    check_size(array.shape[1], array.shape[0])
    return assemble(code_values(array), None)


def code_values(array: np.ndarray) -> np.ndarray:
    """The samples as native uint8 or uint16. Floats run from 0 to 1."""
    if array.dtype.kind == "u" and array.itemsize <= 2:
        return array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype.kind == "b":
        return np.where(array, np.uint8(255), np.uint8(0))
    if array.dtype.kind != "f":
        raise InputError(f"samples must be uint8, uint16 or float, not {array.dtype}", "not-a-picture")
    if not (array.min() >= 0 and array.max() <= 1):
        raise InputError("float samples must lie between 0 and 1, with no NaN", "out-of-range")
    return in_bands(lambda band: np.rint(band.astype(np.float32) * 65535), np.uint16, array)


def opened_strictly(plugin: type[ImageFile.ImageFile], data: bytes) -> Image.Image:
    """A file that is cut short fails, even where the host program has set `LOAD_TRUNCATED_IMAGES`, as Thumbor does."""

    def read(size_bytes: int) -> bytes:
        if not (part := file.read(size_bytes)):
            raise OSError("image file is truncated")
        return part

    image = plugin(file := io.BytesIO(data))
    image.load_read = read  # type: ignore[attr-defined]
    return image


def from_pillow(image: Image.Image) -> Picture:
    """The current frame. The image has no encoded bytes, so the picture has no format."""
    channels = pillow_channels(image)
    xmp = image.info.get("xmp")
    return assemble(
        channels,
        None,
        icc=image.info.get("icc_profile"),
        exif=image.info.get("exif"),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=image.info.get("dpi"),
        extras=["animation"] if getattr(image, "is_animated", False) else [],
    )


def pillow_channels(image: Image.Image) -> np.ndarray:
    check_size(*image.size)
    image.load()
    if image.mode == "CMYK":
        return cmyk_to_srgb(np.asarray(image), image.info.get("icc_profile"))
    if image.mode == "LAB":
        raise InputError("pictures in Lab colour can't be read", "unsupported")
    if image.mode[0] in "IF":  # Pillow's own conversion clips these to 255
        samples = np.asarray(image)
        if image.mode == "I" and samples.min() >= 0 and samples.max() <= 65535:
            samples = samples.astype(np.uint16)
        samples = code_values(samples)
        if "transparency" in image.info:
            return np.dstack([samples, (samples != image.info["transparency"]) * np.uint16(65535)])
        return samples
    mode = ("L" if image.mode in ("1", "L", "LA", "La") else "RGB") + ("A" if image.has_transparency_data else "")
    return np.asarray(image if image.mode == mode else image.convert(mode))
