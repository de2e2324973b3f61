"""What the hooks for stills share: a host's PIL image and its chosen metadata, through `encode_image`."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import perceptual_rc as prc
from perceptual_rc.base.choices import as_choices
from perceptual_rc.image.format_names import named_codecs
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import read_picture
from perceptual_rc.options import resolve_decode_limits, split_keywords

if TYPE_CHECKING:
    from PIL import Image

_log = logging.getLogger("perceptual_rc")

# The host says what is written, and where.
_THE_HOSTS = {"source", "output", "format", "overwrite", "dry_run", "min_saving"}
_LOSSY = ("jpeg", "webp", "avif", "heic")


def chosen_formats(formats: str | Iterable[str] | None) -> frozenset[str]:
    """Those that a server leaves to us. PNG and GIF stay its own unless they are named."""
    return frozenset(_LOSSY) if formats is None else as_choices("formats", formats, (*_LOSSY, "png", "gif"))


def check_options(options: Mapping[str, Any]) -> None:
    """So that a wrong option shows when a server starts, and not at its first picture."""
    if idle := options.keys() & _THE_HOSTS:
        raise prc.UsageError(f"{min(idle)} is not an option of a hook")
    if split_keywords(options, "still")[0].without_source_file().on_miss == "keep":
        raise prc.UsageError("on_miss must be fail or best in a hook, which has no file to keep")


def encode(
    image: "Image.Image",
    format: Any,
    metadata: Mapping[str, Any],
    options: Mapping[str, Any],
    animated: Callable[[Picture], Any] | None = None,
) -> "prc.Result":
    """`metadata` takes the place of the image's own. Hosts drop the result, so its warnings are logged."""
    check_options(options)
    frame = image.copy()
    frame.info = {key: value for key, value in image.info.items() if key == "transparency"}
    frame.info.update(metadata.items())
    with resolve_decode_limits(options).applied():
        picture = read_picture(frame)
    if picture.passthrough.orientation != 1 and [codec.format for codec in named_codecs(format, None)] == ["jpeg"]:
        picture = replace(picture, format="jpeg")  # which keeps its pixels as they lie, and its tag
    with resolve_decode_limits(options).applied():
        source = animated(picture) if animated else picture
    result = prc.encode_image(source, format=format, **options)
    for warning in filter(None, (*result.warnings, result.reason)):
        _log.warning(warning)
    return result


def without_colour_key(image: "Image.Image") -> "Image.Image":
    """As the hosts do for a JPEG. An alpha channel is another matter."""
    if image.mode == "P":
        return image.convert("RGBA").convert("RGB")
    if "transparency" in image.info:
        del (image := image.copy()).info["transparency"]
    return image


def without_unknown_inks(image: "Image.Image", icc_profile: bytes | None) -> "Image.Image":
    """A server that showed CMYK without a profile must go on showing it."""
    if image.mode != "CMYK" or icc_profile:
        return image
    _log.warning("a CMYK picture has no ICC profile, so its colours are Pillow's guess")
    return image.convert("RGB")
