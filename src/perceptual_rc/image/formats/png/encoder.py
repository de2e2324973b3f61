"""PNG from a palette, from fewer bits a channel, or without loss."""

import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import imagecodecs

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.formats.codec import PALETTE_STEPS, Codec, Step, efforts, encoder_errors
from perceptual_rc.image.formats.png.chunks import OWN_CHUNK, XMP_KEYWORD, Chunk, file_of
from perceptual_rc.image.formats.png.pack import ZOPFLI_LEVEL, packed
from perceptual_rc.image.palette import PALETTE_OPTIONS, quantised
from perceptual_rc.image.picture import Picture


class Png(Codec):
    format = "png"
    mime_type = "image/png"
    extensions = (".png", ".apng")
    setting_name = "colours"
    grid = (*PALETTE_STEPS, *(Step(8**bits) for bits in (5, 6, 7, 8)), Step(0, lossless=True))
    options = MappingProxyType({"level": 12})
    tuned_only_options = PALETTE_OPTIONS
    choices = MappingProxyType({"level": range(1, ZOPFLI_LEVEL + 1)})
    holds_alpha = True
    holds_metadata = ("exif", "xmp", "iptc")
    holds_resolution = True
    max_bits = 16
    max_side_px = 1_000_000  # libpng's own limit
    efforts = efforts(({"level": 4}, 4), ({"level": 9}, 8), ({}, 25), ({"level": ZOPFLI_LEVEL}, 300))
    is_indexed = True
    memory_bytes_a_pixel = 120

    @property
    def encoder(self) -> str:
        return f"{imagecodecs.png_version()}, {imagecodecs.deflate_version()}"

    def prepare(self, picture: Picture) -> Picture:
        prepared = super().prepare(picture)
        return replace(prepared, passthrough=replace(prepared.passthrough, png_chunks=picture.passthrough.png_chunks))

    @encoder_errors("png")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        if setting:
            picture = quantised(picture, setting, options)
        header, tables, data = packed(picture, options["level"])
        return file_of([header, *metadata_chunks(picture), *tables, data, (OWN_CHUNK, MARK)])


def metadata_chunks(picture: Picture) -> Iterator[Chunk]:
    """All of them may stand straight after the header."""
    carried = picture.passthrough.png_chunks
    if picture.icc and not any(kind in (b"gAMA", b"cHRM") for kind, _ in carried):  # the profile was made from those
        yield b"iCCP", b"ICC\0\0" + zlib.compress(picture.icc, 9)
    if picture.dpi:
        yield b"pHYs", struct.pack(">IIB", *(round(dpi / 0.0254) for dpi in picture.dpi), 1)
    if picture.exif:
        yield b"eXIf", picture.exif
    if picture.xmp:
        yield b"iTXt", XMP_KEYWORD + bytes(5) + picture.xmp  # XMP's specification forbids compressing it
    if picture.iptc:  # as ImageMagick and ExifTool store it
        text = f"\niptc\n{len(picture.iptc):8}\n{picture.iptc.hex()}\n"
        yield b"zTXt", b"Raw profile type iptc\0\0" + zlib.compress(text.encode(), 9)
    yield from carried
