"""Willow's lossy saves, and so Wagtail's renditions, under perceptual rate control."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import IO, Any

from perceptual_rc.base.files import Destination, StrPath

__all__ = ["register", "unregister"]

_FILE_CLASSES = {"jpeg": "JPEG", "webp": "WebP", "avif": "Avif", "heic": "Heic", "png": "PNG", "gif": "GIF"}
_willows_own: dict[str, Callable[..., Any]] = {}


def register(*, formats: str | Iterable[str] | None = None, **options: Any) -> None:
    """Replace `save_as_jpeg`, `_webp`, `_avif` and `_heic`, or the saves of `formats`, which may name PNG and GIF too.

    A save with `lossless=True` stays Willow's.
    Takes the keywords of `encode_image`, as each save then does too. The limit takes the place of `quality`.
    """
    from willow.plugins.pillow import PillowImage

    from perceptual_rc.hooks._stills import check_options, chosen_formats

    check_options(options)
    chosen = chosen_formats(formats)
    unregister()
    for format in chosen:
        _willows_own[format] = getattr(PillowImage, f"save_as_{format}")
        _install(format, _operation(format, options))


def unregister() -> None:
    while _willows_own:
        _install(*_willows_own.popitem())


def _install(format: str, operation: Callable[..., Any]) -> None:
    from willow.plugins.pillow import PillowImage
    from willow.registry import registry

    registry.register_operation(PillowImage, f"save_as_{format}", operation)
    # An image that is decoded already finds the method on its class, and never asks the registry.
    setattr(PillowImage, f"save_as_{format}", operation)


def _operation(format: str, defaults: Mapping[str, Any]) -> Callable[..., Any]:
    import willow.image

    from perceptual_rc.hooks._stills import encode, without_colour_key, without_unknown_inks
    from perceptual_rc.options import LIMITS

    own = _willows_own[format]
    signature = inspect.signature(own)

    def save(*arguments: Any, **keywords: Any) -> Any:
        options = {name: keywords.pop(name) for name in keywords.keys() - signature.parameters.keys()}
        given = signature.bind(*arguments, **keywords).arguments
        if given.get("lossless"):
            return own(*arguments, **keywords)
        source, limits = given["self"], {"target", *LIMITS}
        unreplaced = {
            name: value for name, value in defaults.items() if not (name in limits and limits & options.keys())
        }
        metadata = {
            "icc_profile": source.get_icc_profile(),
            "exif": source.get_exif_data() if format in ("jpeg", "png") else None,
        }
        image = without_unknown_inks(source.image, metadata["icc_profile"])
        image = without_colour_key(image) if format == "jpeg" else image
        _write(given["f"], encode(image, format, metadata, unreplaced | options).data)
        return getattr(willow.image, f"{_FILE_CLASSES[format]}ImageFile")(given["f"])

    return save


def _write(file: StrPath | IO[bytes], data: bytes) -> None:
    if isinstance(file, str | os.PathLike):
        Destination(Path(file), overwrite=True).write(data)
    else:
        file.write(data)
        file.flush()
