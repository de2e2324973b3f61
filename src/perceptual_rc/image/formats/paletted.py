"""A format's lossless mode behind a palette, which often beats both of its modes on screenshots and drawings."""

from collections.abc import Mapping
from typing import Any

from perceptual_rc.image.formats.codec import PALETTE_STEPS, Codec
from perceptual_rc.image.palette import PALETTE_OPTIONS, quantised
from perceptual_rc.image.picture import Picture


class Paletted(Codec):
    """It takes pictures that `codec` has prepared."""

    setting_name = "colours"
    grid = PALETTE_STEPS
    tuned_only_options = PALETTE_OPTIONS
    is_indexed = True

    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self.format, self.mime_type, self.extensions = codec.format, codec.mime_type, codec.extensions
        self.options, self.choices, self.efforts = codec.options, codec.choices, codec.efforts

    @property
    def encoder(self) -> str:
        return self._codec.encoder

    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        own, lossless = {key: options[key] for key in options if key not in PALETTE_OPTIONS}, self._codec.grid[-1]
        return self._codec.encode(quantised(picture, setting, options), lossless.setting, {**own, **lossless.options})
