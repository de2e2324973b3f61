"""What the hooks for stills share: a host's PIL image and its chosen metadata, through `encode_image`."""

import inspect
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import perceptual_rc as prc
from perceptual_rc.api.options import resolve_decode_limits, resolve_jobs, resolve_target
from perceptual_rc.audience.misses import as_on_miss
from perceptual_rc.base.deadline import Deadline
from perceptual_rc.base.effort import resolve_effort
from perceptual_rc.base.keeping import stripped_kinds
from perceptual_rc.base.losses import allowed_losses
from perceptual_rc.image.format_names import named_codecs
from perceptual_rc.image.read import read_picture

if TYPE_CHECKING:
    from PIL import Image

_log = logging.getLogger("perceptual_rc")

# The host says what is written, and where.
_THE_HOSTS = {"source", "output", "format", "overwrite", "dry_run", "min_saving"}
_CHECKS: dict[str, Callable[[Any], object]] = {
    "allow_loss": allowed_losses,
    "deadline": Deadline,
    "effort": resolve_effort,
    "jobs": resolve_jobs,
    "on_miss": as_on_miss,
    "strip": stripped_kinds,
}


def check_options(options: Mapping[str, Any]) -> None:
    """So that a wrong option shows when a server starts, and not at its first picture."""
    if idle := options.keys() & _THE_HOSTS:
        raise prc.UsageError(f"{min(idle)} is not an option of a hook")
    if as_on_miss(options.get("on_miss", "fail")) == "keep":
        raise prc.UsageError("on_miss must be fail or best in a hook, which has no file to keep")
    named = inspect.signature(prc.encode_image).parameters.keys() - {"options"}
    others: Any = {name: value for name, value in options.items() if name not in named}
    resolve_target(options.get("target"), others)
    resolve_decode_limits(others)
    for name in options.keys() & _CHECKS.keys():
        _CHECKS[name](options[name])


def encode(image: "Image.Image", format: Any, metadata: Mapping[str, Any], options: Mapping[str, Any]) -> "prc.Result":
    """`metadata` takes the place of the image's own. Hosts drop the result, so its warnings are logged."""
    check_options(options)
    frame = image.copy()
    frame.info = {key: value for key, value in image.info.items() if key == "transparency"}
    frame.info.update(metadata.items())
    with resolve_decode_limits(options).applied():
        picture = read_picture(frame)
    if picture.passthrough.orientation != 1 and [codec.format for codec in named_codecs(format, None)] == ["jpeg"]:
        picture = replace(picture, format="jpeg")  # which keeps its pixels as they lie, and its tag
    result = prc.encode_image(picture, format=format, **options)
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
