"""BMP and binary PNM. Pillow's plugin is called directly: `Image.open` would apply its own limit on size."""

import re
from dataclasses import replace

import numpy as np
from PIL import BmpImagePlugin

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.image.arrays import from_pillow, opened_strictly
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.normalise import assemble
from perceptual_rc.image.picture import Picture, in_bands

_PNM_HEADER = re.compile(rb"P([56])" + rb"(?:\s|#[^\n]*\n)+(\d+)" * 3 + rb"\s")


def read_bmp(data: bytes) -> Picture:
    return replace(from_pillow(opened_strictly(BmpImagePlugin.BmpImageFile, data)), format="bmp")


def read_pnm(data: bytes) -> Picture:
    header = _PNM_HEADER.match(data)
    if not header:
        raise ValueError("no PNM header")
    kind, width, height, white = map(int, header.groups())
    check_size(width, height)
    shape, dtype = (height, width, 1 if kind == 5 else 3), np.dtype(np.uint8 if white < 256 else np.uint16)
    samples = np.frombuffer(data, dtype.newbyteorder(">"), np.prod(shape), header.end()).reshape(shape)
    scale = (256**dtype.itemsize - 1) / white
    return assemble(in_bands(lambda band: np.rint(np.minimum(band, white) * scale), dtype, samples), "pnm")


READERS = (
    Reader("BMP", rb"BM.{13}\0\0\0", read_bmp),
    Reader("PNM", rb"P[56]\s+[#\d]", read_pnm),
)
