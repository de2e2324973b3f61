"""libjxl's C interface, reached through the copy that imagecodecs links.

imagecodecs itself neither takes nor returns colour information, and tags every 16-bit picture as linear light.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import Structure, byref, c_double, c_float, c_int64, c_size_t, c_uint32, c_void_p
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from perceptual_rc.base.errors import SkippedError
from perceptual_rc.image.c_libraries import BorrowedLibrary
from perceptual_rc.image.picture import Picture, in_bands
from perceptual_rc.metadata import icc

_LIBJXL = BorrowedLibrary("libjxl", ("_jpegxl",), ("0.11", "0.12", "0.13"))
_NEED_MORE_OUTPUT, _NEED_IMAGE_BUFFER, _BASIC_INFO, _COLOUR, _FULL_IMAGE = 2, 5, 0x40, 0x100, 0x1000
_ORIGINAL, _OUTPUT = 0, 1  # which of a file's two colour descriptions
_EFFORT, _JPEG_DC_SMOOTHING = 0, 42
_DATA_TYPES = {"float32": 0, "uint8": 2, "uint16": 3}


class BasicInfo(Structure):
    _fields_ = (
        *((name, c_uint32) for name in ("have_container", "xsize", "ysize", "bits_per_sample", "exponent_bits")),
        ("tone_mapping", c_uint32 * 4),
        *((name, c_uint32) for name in ("uses_original_profile", "have_preview", "have_animation", "orientation")),
        *((name, c_uint32) for name in ("num_color_channels", "num_extra_channels", "alpha_bits")),
        ("rest", c_uint32 * 35),
    )


class _ColourEncoding(Structure):
    _fields_ = (
        ("color_space", c_uint32),
        ("white_point", c_uint32),
        ("white_point_xy", c_double * 2),
        ("primaries", c_uint32),
        ("primaries_xy", c_double * 6),
        ("transfer_function", c_uint32),
        ("gamma", c_double),
        ("rendering_intent", c_uint32),
    )


class _PixelFormat(Structure):
    _fields_ = (("num_channels", c_uint32), ("data_type", c_uint32), ("endianness", c_uint32), ("align", c_size_t))


@dataclass(frozen=True)
class Decoded:
    channels: np.ndarray
    info: BasicInfo
    icc: bytes
    code_points: tuple[int, int] | None  # primaries and transfer, if the file names its colour that way


def encode(picture: Picture, distance: float, effort: int, boxes: dict[bytes, bytes]) -> bytes:
    """Distance 0 is lossless. Alpha always is."""
    library, channels, info = _library(), picture.channels(), BasicInfo()
    library.JxlEncoderInitBasicInfo(byref(info))
    info.xsize, info.ysize, info.bits_per_sample = picture.width, picture.height, 8 * channels.itemsize
    info.num_color_channels, info.uses_original_profile = 1 if picture.is_grey else 3, distance == 0
    if picture.alpha is not None:
        info.num_extra_channels, info.alpha_bits = 1, info.bits_per_sample
    with _open("JxlEncoder") as encoder:
        _call("JxlEncoderSetBasicInfo", encoder, byref(info))
        if not picture.icc:
            srgb = _ColourEncoding()
            library.JxlColorEncodingSetToSRGB(byref(srgb), picture.is_grey)
            _call("JxlEncoderSetColorEncoding", encoder, byref(srgb))
        elif library.JxlEncoderSetICCProfile(encoder, *_sized(picture.icc)):  # 0.11 takes none that it can't invert
            raise SkippedError("this version of libjxl refuses its colour profile; png can hold it", "irreversible")
        frame = _begin_frame(encoder, effort, boxes)
        _call("JxlEncoderSetFrameDistance", frame, c_float(distance))
        _call("JxlEncoderSetFrameLossless", frame, distance == 0)
        if picture.alpha is not None:
            _call("JxlEncoderSetExtraChannelDistance", frame, c_size_t(0), c_float(0))
        _call("JxlEncoderAddImageFrame", frame, *_described(channels))
        return _finish(encoder)


def repack_jpeg(jpeg: bytes, effort: int, boxes: dict[bytes, bytes]) -> bytes:
    """With all that is needed to restore the JPEG's bytes."""
    with _open("JxlEncoder") as encoder:
        _call("JxlEncoderStoreJPEGMetadata", encoder, True)
        frame = _begin_frame(encoder, effort, boxes)
        if _library().JxlEncoderVersion() >= 13_000:  # with smoothing, every older decoder restores a different JPEG
            _call("JxlEncoderFrameSettingsSetOption", frame, _JPEG_DC_SMOOTHING, c_int64(0))
        _call("JxlEncoderAddJPEGFrame", frame, *_sized(jpeg))
        return _finish(encoder)


def _begin_frame(encoder: c_void_p, effort: int, boxes: dict[bytes, bytes]) -> c_void_p:
    if boxes:
        _call("JxlEncoderUseBoxes", encoder)
    for kind, body in boxes.items():
        _call("JxlEncoderAddBox", encoder, kind, *_sized(body), False)
    frame = c_void_p(_library().JxlEncoderFrameSettingsCreate(encoder, None))
    _call("JxlEncoderFrameSettingsSetOption", frame, _EFFORT, c_int64(effort))
    return frame


def _finish(encoder: c_void_p) -> bytes:
    _library().JxlEncoderCloseInput(encoder)
    parts, status, buffer = [], _NEED_MORE_OUTPUT, ctypes.create_string_buffer(1 << 18)
    while status == _NEED_MORE_OUTPUT:
        at, free = ctypes.cast(buffer, c_void_p), c_size_t(len(buffer))
        status = _library().JxlEncoderProcessOutput(encoder, byref(at), byref(free))
        parts.append(ctypes.string_at(buffer, len(buffer) - free.value))
    if status:
        raise RuntimeError("JxlEncoderProcessOutput failed")
    return b"".join(parts)


def decode(data: bytes, check_size: Callable[[int, int], None]) -> Decoded:
    """The first frame, upright and in the colour space that it was encoded from."""
    library, info, colour = _library(), BasicInfo(), _ColourEncoding()
    with _open("JxlDecoder") as decoder:

        def run_to(event: int) -> None:
            if library.JxlDecoderProcessInput(decoder) != event:
                raise ValueError("libjxl can't decode the data")

        _call("JxlDecoderSubscribeEvents", decoder, _BASIC_INFO | _COLOUR | _FULL_IMAGE)
        _call("JxlDecoderSetUnpremultiplyAlpha", decoder, True)
        _call("JxlDecoderSetInput", decoder, *_sized(data))
        run_to(_BASIC_INFO)
        _call("JxlDecoderGetBasicInfo", decoder, byref(info))
        check_size(info.xsize, info.ysize)
        run_to(_COLOUR)
        is_named = not library.JxlDecoderGetColorAsEncodedProfile(decoder, _ORIGINAL, byref(colour))
        profile, output_profile = _profile(decoder, _ORIGINAL), _profile(decoder, _OUTPUT)
        needs_converting = profile != output_profile  # lossy data comes out as linear sRGB for some profiles
        run_to(_NEED_IMAGE_BUFFER)
        colours, dtype = info.num_color_channels, np.uint8 if info.bits_per_sample <= 8 else np.uint16
        shape = (info.ysize, info.xsize, colours + bool(info.alpha_bits))
        channels: np.ndarray = np.empty(shape, np.float32 if needs_converting else dtype)
        _call("JxlDecoderSetImageOutBuffer", decoder, *_described(channels))
        run_to(_FULL_IMAGE)

    def converted(band: np.ndarray) -> np.ndarray:
        pixels = icc.transform(band[..., 0] if colours == 1 else band[..., :3], output_profile, profile, np.float32)
        return np.asarray(np.rint(np.dstack([pixels, band[..., colours:]]).clip(0, 1) * np.iinfo(dtype).max))

    if needs_converting and icc.model_of(profile) != "cmyk":
        channels = in_bands(converted, dtype, channels)
    return Decoded(channels, info, profile, (colour.primaries, colour.transfer_function) if is_named else None)


@cache
def _library() -> ctypes.CDLL:
    constructors = "JxlEncoderCreate", "JxlDecoderCreate", "JxlEncoderFrameSettingsCreate"
    library = _LIBJXL.load("JxlEncoderVersion", *constructors)
    number = library.JxlEncoderVersion()
    _LIBJXL.check_version(f"{number // 1_000_000}.{number // 1000 % 1000}.{number % 1000}")
    for name in constructors:
        getattr(library, name).restype = c_void_p
    return library


@contextmanager
def _open(kind: str) -> Iterator[c_void_p]:
    handle = c_void_p(getattr(_library(), kind + "Create")(None))
    if not handle:
        raise MemoryError
    try:
        yield handle
    finally:
        getattr(_library(), kind + "Destroy")(handle)


def _call(name: str, *arguments: Any) -> None:
    if getattr(_library(), name)(*arguments):
        raise RuntimeError(f"{name} failed")


def _sized(data: bytes) -> tuple[bytes, c_size_t]:
    return data, c_size_t(len(data))


def _described(channels: np.ndarray) -> tuple[Any, c_void_p, c_size_t]:
    layout = _PixelFormat(np.atleast_3d(channels).shape[2], _DATA_TYPES[channels.dtype.name])
    return byref(layout), c_void_p(channels.ctypes.data), c_size_t(channels.nbytes)


def _profile(decoder: c_void_p, which: int) -> bytes:
    size = c_size_t()
    _call("JxlDecoderGetICCProfileSize", decoder, which, byref(size))
    profile = ctypes.create_string_buffer(size.value)
    _call("JxlDecoderGetColorAsICCProfile", decoder, which, profile, size)
    return profile.raw
