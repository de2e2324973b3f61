"""A still GIF. Pillow's plugin is called directly: `Image.open` would apply its own limit on size."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import PIL
from PIL import GifImagePlugin, Image

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.arrays import from_pillow, opened_strictly
from perceptual_rc.image.colour import to_srgb
from perceptual_rc.image.formats import gif_blocks
from perceptual_rc.image.formats.codec import PALETTE_STEPS, Codec, encoder_errors
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.palette import PALETTE_OPTIONS, as_rgba, exact_palette, quantised
from perceptual_rc.image.picture import Picture


class Gif(Codec):
    format = "gif"
    mime_type = "image/gif"
    extensions = (".gif",)
    setting_name = "colours"
    grid = PALETTE_STEPS
    tuned_only_options = PALETTE_OPTIONS
    holds_alpha = True
    max_side_px = 65535
    is_indexed = True
    memory_bytes_a_pixel = 120

    @property
    def encoder(self) -> str:
        return f"Pillow {PIL.__version__}"

    def prepare(self, picture: Picture) -> Picture:
        """It has no profile, and a pixel is either transparent or opaque."""
        picture = to_srgb(super().prepare(picture))
        return picture if picture.alpha is None else replace(picture, alpha=(picture.alpha > 127) * np.uint8(255))

    @encoder_errors("gif")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        indexed = exact_palette(as_rgba(quantised(picture, setting, options)))
        assert indexed
        palette, indices = indexed
        image, file = Image.fromarray(indices), io.BytesIO()
        image.putpalette(palette[:, :3].tobytes())
        transparency = {"transparency": 0} if palette[0, 3] == 0 else {}
        image.save(file, "GIF", comment=MARK, interlace=False, optimize=False, **transparency)
        return file.getvalue()


def read(data: bytes) -> Picture:
    image = opened_strictly(GifImagePlugin.GifImageFile, data)
    picture, comment = from_pillow(image), image.info.get("comment", b"")
    passthrough = replace(picture.passthrough, is_ours=comment == MARK)
    if "animation" in picture.extras:  # its notes may follow any frame
        xmp, comments = gif_blocks.xmp_and_comments(data)
        picture, passthrough = replace(picture, xmp=xmp), replace(passthrough, has_text=any(comments))
    return replace(picture, format="gif", passthrough=passthrough)


READER = Reader("GIF", rb"GIF8[79]a", read)
