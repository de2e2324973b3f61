"""`image.save(path, "PERCEPTUAL", target=...)`, after `register()`."""

import os
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import perceptual_rc as prc

if TYPE_CHECKING:
    from PIL import Image

__all__ = ["register"]


def register() -> None:
    """Add the format "PERCEPTUAL". Every other format and extension stays Pillow's own.

    `save` takes the keywords of `encode_image`, with `output_format` for `format`; Pillow's `exif`, `icc_profile`,
    `xmp` and `dpi`; and `on_result`, which is called with the `Result`.
    """
    from PIL import Image

    Image.register_save("PERCEPTUAL", _save)
    Image.register_save_all("PERCEPTUAL", _save_all)


def _save(image: "Image.Image", file: IO[bytes], filename: str | bytes) -> None:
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
    result = encode(image, format, metadata, options)
    file.write(result.data)
    if on_result:
        on_result(result)


def _save_all(image: "Image.Image", file: IO[bytes], filename: str | bytes) -> None:
    if getattr(image, "is_animated", False) or image.encoderinfo.get("append_images"):
        raise prc.SkippedError("save_all asks for several frames, and only a still can be written", "animation")
    _save(image, file, filename)


def _format(output_format: Any, path: Path) -> Any:
    from perceptual_rc.image.format_names import is_picture_extension, named_codecs

    suffix = path.suffix.lower()
    if output_format is None and not suffix:
        raise prc.UsageError("output_format is needed where the file has no extension")
    codecs = named_codecs(output_format, path)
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
