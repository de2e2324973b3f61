"""WebP, by libwebp. Its lossy mode is always 4:2:0."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import imagecodecs
import numpy as np

from perceptual_rc.base.decode_limits import check_size
from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.c_libraries import libwebp
from perceptual_rc.image.colour import to_rgb
from perceptual_rc.image.formats.codec import Codec, Step, efforts, encoder_errors
from perceptual_rc.image.formats.reader import Reader
from perceptual_rc.image.kernels import chosen_kernels
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.normalise import assemble
from perceptual_rc.image.picture import Passthrough, Picture

_SURPLUS_BYTES = 16
_HARMLESS_CHROMA_LOSS = 0.08
_ICC, _ALPHA, _EXIF, _XMP, _ANIMATION = 0x20, 0x10, 0x08, 0x04, 0x02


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
    tuned_only_options = MappingProxyType({"sharp_yuv": False})
    choices = MappingProxyType({"method": range(7)})
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_side_px = 16383
    efforts = efforts(({"method": 0, "sharp_yuv": False}, 3), ({"method": 2}, 10), ({}, 15), ({"method": 6}, 28))
    prior = "webp"
    proxy_by_mosaic = True
    proxy_options = MappingProxyType({"method": 0, "sharp_yuv": False})
    dithers = True
    packs_palettes = True
    memory_bytes_a_pixel = 40

    def tuned_options(self, chroma_loss: float) -> Mapping[str, Any]:
        """Sharp YUV gains nothing where fine colour is far under the limit."""
        return {"sharp_yuv": True} if chroma_loss > _HARMLESS_CHROMA_LOSS else {}

    @property
    def encoder(self) -> str:
        return f"libwebp {libwebp.version()}"

    def prepare(self, picture: Picture) -> Picture:
        return to_rgb(super().prepare(picture))

    def adapted(self, picture: Picture, metric: ImageMetric, stored: bytes | None, options: Mapping[str, Any]) -> Codec:
        """Version 1 keeps libwebp's sharp YUV, and so its released bytes."""
        return self if metric.conditions.model_version == 1 else _SharpWebp(picture)

    @encoder_errors("webp")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        return _wrapped(libwebp.encode(picture.channels(), setting, **options), picture)


class _SharpWebp(Webp):
    """With our own sharp YUV, which is quicker than libwebp's, and is made once for all of a picture's probes."""

    def __init__(self, prepared: Picture) -> None:
        self._prepared = prepared

    @cached_property
    def _planes(self) -> Sequence[np.ndarray]:
        return _sharp_yuv(self._prepared)

    @encoder_errors("webp")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        if not options.get("sharp_yuv"):
            return super().encode(picture, setting, options)
        planes = self._planes if picture.pixels is self._prepared.pixels else _sharp_yuv(picture)
        return _wrapped(libwebp.encode_yuv(planes, picture.alpha, setting, options["method"]), picture)


def _sharp_yuv(picture: Picture) -> Sequence[np.ndarray]:
    return tuple(chosen_kernels().sharp_yuv(picture.pixels))


def _wrapped(data: bytes, picture: Picture) -> bytes:
    return extended_file(data[12 + 18 * data.startswith(b"VP8X", 12) :], picture, picture.alpha is not None)


def extended_file(coded: bytes, picture: Picture, has_alpha: bool) -> bytes:
    """Around the chunks of a picture or an animation. Only this format may hold metadata and chunks of our own."""
    has = {_ICC: picture.icc, _ALPHA: has_alpha, _EXIF: picture.exif, _XMP: picture.xmp}
    has[_ANIMATION] = coded.startswith(b"ANIM")
    sides = (picture.width - 1).to_bytes(3, "little") + (picture.height - 1).to_bytes(3, "little")
    header = chunk(b"VP8X", struct.pack("<I", sum(flag for flag in has if has[flag])) + sides)
    notes = chunk(b"EXIF", picture.exif) + chunk(b"XMP ", picture.xmp) + chunk(b"free", MARK)
    return chunk(b"RIFF", b"WEBP" + header + chunk(b"ICCP", picture.icc) + coded + notes)


def chunk(kind: bytes, body: bytes | None) -> bytes:
    return struct.pack("<4sI", kind, len(body)) + body + bytes(len(body) % 2) if body else b""


def chunks_of(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    at, end = 12, 8 + int.from_bytes(data[4:8], "little")
    if end > len(data):
        raise ValueError("the RIFF container is cut short")
    while at + 8 <= end:
        kind, size = struct.unpack_from("<4sI", data, at)
        if not kind.strip(b"\0"):
            raise ValueError("a chunk is overwritten with zeros")
        yield kind, memoryview(data)[at + 8 : at + 8 + size]
        at += 8 + size + size % 2


def read(data: bytes) -> Picture:
    found = list(chunks_of(data))
    chunks, frames = dict(reversed(found)), sum(kind == b"ANMF" for kind, _ in found)
    if b"VP8X" in chunks:  # without it, the format itself keeps a picture under the limit
        check_size(*(1 + int.from_bytes(chunks[b"VP8X"][start : start + 3], "little") for start in (4, 7)))
    icc, exif, xmp = (bytes(chunks.get(kind, b"")) for kind in (b"ICCP", b"EXIF", b"XMP "))
    channels = imagecodecs.webp_decode(data, index=0)
    if frames == 0 and _is_zeroed(chunks):
        raise ValueError("coded data is overwritten with zeros")
    extras, passthrough = ["animation"] * (frames > 1), Passthrough(is_ours=bytes(chunks.get(b"free", b"")) == MARK)
    return assemble(channels, "webp", icc=icc, exif=exif, xmp=xmp, extras=extras, passthrough=passthrough)


def _is_zeroed(chunks: dict[bytes, memoryview]) -> bool:
    """A flat picture ends in zeros too, but its decoder needs them all. Zeros that replaced data go mostly unread."""
    kind = b"VP8L" if b"VP8L" in chunks else b"VP8 "
    if chunks[kind][-2 * _SURPLUS_BYTES :] != bytes(2 * _SURPLUS_BYTES):
        return False
    shorter = bytes(chunks[kind][: -_SURPLUS_BYTES - len(chunks[kind]) % 2])
    try:
        imagecodecs.webp_decode(
            struct.pack("<4sI4s4sI", b"RIFF", 12 + len(shorter), b"WEBP", kind, len(shorter)) + shorter
        )
    except imagecodecs.WebpError:
        return False
    return True


READER = Reader("WebP", rb"RIFF....WEBP", read)
