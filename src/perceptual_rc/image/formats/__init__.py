"""One small adapter for each format."""

from collections.abc import Mapping

from perceptual_rc.base.errors import UsageError
from perceptual_rc.image.formats.codec import Codec, Step, encoder_errors, resolve_options
from perceptual_rc.image.formats.heif.avif import Avif
from perceptual_rc.image.formats.heif.heic import Heic
from perceptual_rc.image.formats.jpeg.stock_encoder import Jpeg
from perceptual_rc.image.formats.jpeg2000 import Jpeg2000
from perceptual_rc.image.formats.jxl import Jxl
from perceptual_rc.image.formats.webp import Webp

__all__ = [
    "CODECS",
    "Codec",
    "Step",
    "codec_for_extension",
    "codec_named",
    "encoder_errors",
    "is_built_in",
    "resolve_options",
]

CODECS: Mapping[str, Codec] = {codec.format: codec for codec in (Jpeg(), Webp(), Avif(), Jxl(), Jpeg2000(), Heic())}


def is_built_in(codec: Codec) -> bool:
    """By its class, which survives the trip to a worker. A user's subclass is their own."""
    return type(codec) is type(CODECS.get(codec.format))


def codec_named(name: str) -> Codec:
    """By its name or one of its extensions, in either case."""
    key = name.strip().lower().replace("-", "").replace(" ", "").removeprefix(".")
    codec = CODECS.get("jxl" if key == "jpegxl" else key) or codec_for_extension(f".{key}")
    if codec is None:
        raise UsageError(f"unknown format {name!r}; the formats are {', '.join(CODECS)}")
    return codec


def codec_for_extension(suffix: str) -> Codec | None:
    """`suffix` has its dot, as `Path.suffix` does."""
    return next((codec for codec in CODECS.values() if suffix.lower() in codec.extensions), None)
