"""libwebp's encoder, reached through the copy that imagecodecs links. Neither it nor Pillow takes YUV."""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import Structure, byref, c_float, c_int, c_size_t, c_void_p
from functools import cache

import numpy as np

from perceptual_rc.image.c_libraries import BorrowedLibrary

_LIBWEBP = BorrowedLibrary("libwebp", ("_webp",), ("1.6",))
_INTERFACE = 0x020F  # a library of another major version refuses it
_YUV420A = 4


class _Config(Structure):
    _fields_ = (
        ("lossless", c_int),
        ("quality", c_float),
        ("method", c_int),
        ("unused", c_int * 21),
        ("exact", c_int),
        ("use_delta_palette", c_int),
        ("use_sharp_yuv", c_int),
        ("quality_range", c_int * 2),
    )


class _Picture(Structure):
    _fields_ = (
        *((name, c_int) for name in ("use_argb", "colorspace", "width", "height")),
        *((name, c_void_p) for name in ("y", "u", "v")),
        *((name, c_int) for name in ("y_stride", "uv_stride")),
        ("a", c_void_p),
        ("a_stride", c_int),
        ("unused", c_int * 9),
        ("writer", c_void_p),
        ("custom_ptr", c_void_p),
        ("statistics", c_void_p * 3),
        ("error_code", c_int),
        ("rest", c_void_p * 14),
    )


class _Writer(Structure):
    _fields_ = (("memory", c_void_p), ("size", c_size_t), ("rest", c_size_t * 2))


def encode(channels: np.ndarray, quality: float, method: int, lossless: bool = False, sharp_yuv: bool = False) -> bytes:
    """RGB or RGBA, to a file without metadata. A lossless one keeps the colours under transparent pixels."""
    channels = np.ascontiguousarray(channels, np.uint8)
    with _open(channels, quality, method) as (library, config, picture):
        config.lossless, config.exact, config.use_sharp_yuv = lossless, lossless, sharp_yuv
        picture.use_argb = lossless or sharp_yuv
        take = {3: library.WebPPictureImportRGB, 4: library.WebPPictureImportRGBA}[channels.shape[2]]
        if not take(byref(picture), c_void_p(channels.ctypes.data), channels[0].nbytes):
            raise MemoryError
        return _encoded(config, picture)


def encode_yuv(planes: Sequence[np.ndarray], alpha: np.ndarray | None, quality: float, method: int) -> bytes:
    """From contiguous narrow-range BT.601 4:2:0."""
    with _open(planes[0], quality, method) as (_, config, picture):
        if alpha is not None:
            planes = [plane.copy() for plane in planes]  # libwebp flattens them where they are transparent
            picture.colorspace, picture.a, picture.a_stride = _YUV420A, alpha.ctypes.data, picture.width
        picture.y, picture.u, picture.v = (plane.ctypes.data for plane in planes)
        picture.y_stride, picture.uv_stride = (plane.shape[1] for plane in planes[:2])
        return _encoded(config, picture)


@contextmanager
def _open(samples: np.ndarray, quality: float, method: int) -> Iterator[tuple[ctypes.CDLL, _Config, _Picture]]:
    library, config, picture = _library(), _Config(), _Picture()
    if not (
        library.WebPConfigInitInternal(byref(config), 0, c_float(quality), _INTERFACE)
        and library.WebPPictureInitInternal(byref(picture), _INTERFACE)
    ):
        raise _LIBWEBP.unusable("it refuses our interface version")
    config.method = method
    picture.height, picture.width = samples.shape[:2]
    try:
        yield library, config, picture
    finally:
        library.WebPPictureFree(byref(picture))


def _encoded(config: _Config, picture: _Picture) -> bytes:
    library, writer = _library(), _Writer()
    picture.writer, picture.custom_ptr = ctypes.cast(library.WebPMemoryWrite, c_void_p), ctypes.addressof(writer)
    try:
        if not library.WebPEncode(byref(config), byref(picture)):
            raise RuntimeError(f"libwebp's error {picture.error_code}")
        return ctypes.string_at(writer.memory, writer.size)
    finally:
        library.WebPMemoryWriterClear(byref(writer))


def version() -> str:
    return _version_of(_library())


@cache
def _library() -> ctypes.CDLL:
    library = _LIBWEBP.load("WebPGetEncoderVersion")
    _LIBWEBP.check_version(_version_of(library))
    return library


def _version_of(library: ctypes.CDLL) -> str:
    return ".".join(map(str, library.WebPGetEncoderVersion().to_bytes(3)))
