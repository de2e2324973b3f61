"""Thumbor's Pillow engine, with its last step replaced."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from JpegIPTC import JpegIPTC
from thumbor.engines import pil

import perceptual_rc as prc
from perceptual_rc.base.droppable import stripped_kinds
from perceptual_rc.hooks._stills import check_options, chosen_formats, encode, without_unknown_inks

_OTHER_EXTENSIONS = {".jpg": "jpeg", ".heif": "heic"}


class Engine(pil.Engine):  # type: ignore[misc]
    """Writes the chosen formats. The others, and a URL that names `quality` or `max_bytes`, stay Thumbor's."""

    extension: str | None

    def __init__(self, context: Any) -> None:
        super().__init__(context)
        self._formats, self._options = _formats_and_options(context.config.get("PERCEPTUAL_RC", {}))

    def read(self, extension: str | None = None, quality: int | None = None) -> bytes:
        request = getattr(self.context, "request", None)
        is_dictated = any(getattr(request, name, None) is not None for name in ("quality", "max_bytes"))
        format = _OTHER_EXTENSIONS.get(extension or "") or (extension or "").removeprefix(".")
        if is_dictated or format not in self._formats:
            return bytes(super().read(extension, quality))
        image = without_unknown_inks(self.image, self.icc_profile)
        if format == "jpeg" and image.has_transparency_data:
            image = image.convert("RGBA").convert("RGB")
        data = encode(image, format, {"icc_profile": self.icc_profile, "exif": self._kept_exif()}, self._options).data
        self.extension = extension
        keeps_iptc = (
            format == "jpeg" and self.iptc and "iptc" not in stripped_kinds("strip", self._options.get("strip", ()))
        )
        return _with_iptc(data, self.iptc) if keeps_iptc else data

    def _kept_exif(self) -> Any:
        if self.context.config.PRESERVE_EXIF_INFO and self.exif:
            return self.exif
        is_credited = self.context.config.PRESERVE_EXIF_COPYRIGHT_INFO is True and self.image.info.get("exif")
        return self.get_exif_copyright() if is_credited else None


def _formats_and_options(value: object) -> tuple[frozenset[str], Mapping[str, Any]]:
    if isinstance(value, str):  # from an environment variable
        with contextlib.suppress(ValueError):
            value = json.loads(value)
    if not isinstance(value, Mapping):
        raise prc.UsageError(f"PERCEPTUAL_RC must be a dictionary, or one in JSON, not {value!r}")
    options = dict(value)
    formats = chosen_formats(options.pop("formats", None))
    check_options(options)
    return formats, options


def _with_iptc(jpeg: bytes, iptc: bytes) -> bytes:
    editor = JpegIPTC()
    editor.load_from_binarydata(jpeg)
    editor.set_raw_iptc(iptc)
    return bytes(editor.dump() or jpeg)
