"""`image.save(path, "PERCEPTUAL", target=...)`, after `register()`."""

import os
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import perceptual_rc as prc

if TYPE_CHECKING:
    from collections.abc import Callable

    from PIL import Image

    from perceptual_rc.image.picture import Picture

__all__ = ["register"]


def register() -> None:
    """Add the format "PERCEPTUAL". Every other format and extension stays Pillow's own.

    `save` takes the keywords of `encode_image`, with `output_format` for `format`; Pillow's `exif`, `icc_profile`,
    `xmp` and `dpi`; and `on_result`, which is called with the `Result`. With `save_all`, it writes an animation, and
    takes Pillow's `append_images`, `duration` and `loop` too.
    """
    from PIL import Image

    Image.register_save("PERCEPTUAL", _save)
    Image.register_save_all("PERCEPTUAL", _save_all)


def _save(image: "Image.Image", file: IO[bytes], filename: str | bytes, saves_all: bool = False) -> None:
    from perceptual_rc.hooks._stills import encode

    options = dict(image.encoderinfo)
    format = _format(options.pop("output_format", None), Path(os.fsdecode(filename)))
    metadata = {
        "icc_profile": _as_bytes("icc_profile", options.pop("icc_profile", image.info.get("icc_profile"))),
        "exif": _as_bytes("exif", options.pop("exif", None)),
        "xmp": _as_bytes("xmp", options.pop("xmp", None)),
        "dpi": options.pop("dpi", None),
    }
    if (on_result := options.pop("on_result", None)) is not None and not callable(on_result):
        raise prc.UsageError(f"on_result must be a function, not {on_result!r}")
    animated = _animation_of(image, format, options) if saves_all else None
    result = encode(image, format, metadata, options, animated)
    file.write(result.data)
    if on_result:
        on_result(result)


def _save_all(image: "Image.Image", file: IO[bytes], filename: str | bytes) -> None:
    _save(image, file, filename, saves_all=True)


def _animation_of(image: "Image.Image", codecs: Any, options: dict[str, Any]) -> "Callable[[Picture], Any] | None":
    """What makes an animation with a still's metadata, if there are several frames. It takes its keywords out."""
    from perceptual_rc.animation.read import from_pillow_images, is_pillow_animation, plays_of_loop

    others, duration, loop = (options.pop(name, None) for name in ("append_images", "duration", "loop"))
    images = [image, *(others or ())]
    if getattr(image, "is_animated", False) and not is_pillow_animation(image):
        raise prc.SkippedError(f"the further pictures of a {image.format} file are no animation", "animation")
    if len(images) == 1 and not is_pillow_animation(image):
        return None
    plays = None if loop is None else plays_of_loop(loop, codecs[0].format if len(codecs) == 1 else None)
    return lambda still: from_pillow_images(images, still, duration, plays)


def _format(output_format: Any, path: Path) -> Any:
    from perceptual_rc.image.format_names import is_picture_extension, named_codecs

    suffix = path.suffix.lower()
    if output_format is None and not suffix:
        raise prc.UsageError("output_format is needed where the file has no extension")
    if not (codecs := named_codecs(output_format, path)):
        raise prc.UsageError("the format same needs a file, and a hook has only pixels")
    if is_picture_extension(suffix) and any(suffix not in codec.extensions for codec in codecs):
        raise prc.UsageError(f"output_format {output_format!r} doesn't fit a file that ends in {suffix}")
    return codecs


def _as_bytes(name: str, value: Any) -> bytes | None:
    from PIL import Image

    if isinstance(value, Image.Exif):
        return value.tobytes() if value else None
    if isinstance(value, str) and name == "xmp":
        return value.encode()
    if value and not isinstance(value, bytes):
        raise prc.UsageError(f"{name} must be bytes, not {type(value).__name__}")
    return value or None
