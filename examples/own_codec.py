"""Bring your own encoder: here, palette PNG with as few colours as go unnoticed."""

import io

from matplotlib import cbook
from PIL import Image

import perceptual_rc as prc


class PalettePng(prc.Codec):
    format = "png"
    mime_type = "image/png"
    extensions = (".png",)
    setting_name = "colours"
    grid = tuple(prc.Step(colours) for colours in (4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256))

    def encode(self, picture, setting, options):
        file = io.BytesIO()
        Image.fromarray(picture.pixels).quantize(setting).save(file, "PNG", icc_profile=picture.icc)
        return file.getvalue()


with cbook.get_sample_data("grace_hopper.jpg") as file:
    result = prc.encode_image(Image.open(file).convert("L"), format=PalettePng(), viewing="laptop")
print(f"{result.setting} colours, {result.bytes_out:,} bytes, noticed by {result.noticed_by:.0%}")
