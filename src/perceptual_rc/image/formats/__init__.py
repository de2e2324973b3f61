"""Still formats. To add one, write a module with its `Codec` and its `Reader`, and list them here."""

from collections.abc import Mapping

from perceptual_rc.image.formats import bmp_pnm, gif, jpeg2000, jxl, tiff, webp
from perceptual_rc.image.formats.codec import Codec, Step, encoder_errors, resolve_options
from perceptual_rc.image.formats.heif import avif, heic
from perceptual_rc.image.formats.heif import read as heif
from perceptual_rc.image.formats.jpeg import read as jpeg
from perceptual_rc.image.formats.jpeg.perceptual.encoder import Jpeg
from perceptual_rc.image.formats.png import read as png
from perceptual_rc.image.formats.png.encoder import Png

__all__ = ["CODECS", "READERS", "Codec", "Step", "encoder_errors", "resolve_options"]

CODECS: Mapping[str, Codec] = {
    codec.format: codec
    for codec in (Jpeg(), webp.Webp(), avif.Avif(), jxl.Jxl(), jpeg2000.Jpeg2000(), heic.Heic(), Png(), gif.Gif())
}
READERS = (*(module.READER for module in (jpeg, png, webp, jxl, jpeg2000, tiff, gif)), *heif.READERS, *bmp_pnm.READERS)
