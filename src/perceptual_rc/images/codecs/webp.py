"""WebP, by Pillow's libwebp. Its lossy mode is always 4:2:0."""

import io
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from PIL import Image, features

from perceptual_rc.images.codecs.base import Codec, Step, encoder_errors
from perceptual_rc.images.colour import to_rgb
from perceptual_rc.images.picture import Picture


class Webp(Codec):
    format = "webp"
    mime_type = "image/webp"
    extensions = (".webp",)
    grid = (
        *(Step(quality) for quality in range(76)),
        *(Step(halves / 2 if halves % 2 else halves // 2) for halves in [*range(151, 199), 200]),  # steeper from 75 up
        Step(100, {"lossless": True}, lossless=True),
    )
    options = MappingProxyType({"method": 4})
    choices = MappingProxyType({"method": range(7)})
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_side_px = 16383

    @property
    def encoder(self) -> str:
        return f"libwebp {features.version('webp')}"

    def prepare(self, picture: Picture) -> Picture:
        return to_rgb(super().prepare(picture))

    @encoder_errors("webp")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        file = io.BytesIO()
        Image.fromarray(picture.channels()).save(
            file,
            "WEBP",
            quality=setting,
            exact=bool(options.get("lossless")),  # keeps the colours under transparent pixels
            icc_profile=picture.icc or b"",
            exif=picture.exif or b"",
            xmp=picture.xmp or b"",
            **options,
        )
        return file.getvalue()
