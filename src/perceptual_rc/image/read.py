"""Turn whatever the caller has into a `Picture`. Files are known by content, never by extension."""

import contextlib
import io
import os
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, TypeAlias

import numpy as np
from PIL import Image

from perceptual_rc.base.decode_limits import DecodeLimits, TooManyPixels
from perceptual_rc.base.errors import Error, InputError, SkippedError, UsageError
from perceptual_rc.base.files import open_source
from perceptual_rc.image import arrays as memory
from perceptual_rc.image.formats import READERS
from perceptual_rc.image.formats.png import read as png
from perceptual_rc.image.picture import Picture

Pixels: TypeAlias = np.ndarray | Image.Image | Picture
Source: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | Pixels

# Those that are not laid out as TIFF. FFmpeg would take Canon's for a video.
_RAW = re.compile(rb"....ftypcrx |FUJIFILMCCD-RAW|II(R[OS]|U\0)|MMOR|II\x1a\0\0\0HEAPCCDR|FOVb|\0MRM", re.DOTALL)

# Decoders and header parsers report damage in all of these ways.
DAMAGE = (
    OSError,
    ValueError,
    RuntimeError,
    LookupError,
    SyntaxError,
    EOFError,
    ArithmeticError,
    struct.error,
    zlib.error,
)
_UNSUPPORTED = re.compile(
    r"unknown pixel mode|not (implemented|configured)|unsupported (BMP|JPEG process|color conv)", re.I
)


def read_bytes(source: Source) -> bytes | None:
    """The encoded file, or None for bare pixels. A file object is read from where it stands."""
    if isinstance(source, Pixels):
        return None
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if isinstance(source, io.TextIOBase):
        raise UsageError("a picture file must be opened in binary mode")
    try:
        if isinstance(source, str | os.PathLike):
            with open_source(source) as file:
                return file.read()
        if hasattr(source, "read"):
            return source.read()
    except (OSError, ValueError) as error:
        raise InputError(f"it can't be read: {getattr(error, 'strerror', None) or error}", "unreadable") from error
    raise UsageError(f"a picture is a path, bytes, a binary file, an array or a PIL image, not {type(source).__name__}")


def is_picture(head: bytes) -> bool:
    """By a file's first 64 bytes."""
    return bool(_RAW.match(head) or format_name(head))


def format_name(head: bytes) -> str | None:
    return next((name for name, signature, _ in READERS if re.match(signature, head, re.DOTALL)), None)


def pixel_count(data: bytes) -> int:
    """From the header alone; 0 if that can't be read."""
    try:
        with DecodeLimits(max_pixels=1).applied():
            read_picture(data)
    except Error as error:
        return error.pixels if isinstance(error, TooManyPixels) else 0
    return 1


def read_picture(source: Source, keeps_samples: bool = False) -> Picture:
    """Decode a source, upright and at its full depth. With `keeps_samples`, a PNG's gamma becomes a profile.

    Raises `InputError` if it is missing, empty, damaged, too large or not a picture,
    and `SkippedError` for a picture whose colours can't be known, such as camera RAW or untagged CMYK.
    """
    if isinstance(source, Picture):
        return source
    if isinstance(source, np.ndarray):
        return memory.from_array(source)
    if isinstance(source, Image.Image):
        return _decode("PIL image's", lambda: memory.from_pillow(source))
    data = read_bytes(source)
    if not data:
        raise InputError("the file is empty", "empty")
    if _RAW.match(data):
        raise SkippedError("it is a camera RAW file", "raw")
    for name, signature, read in READERS:
        if re.match(signature, data, re.DOTALL):
            return _decode(name, partial(png.read, data, keeps_samples) if name == "PNG" else partial(read, data))
    raise InputError("it is not a picture in a format that can be read", "not-a-picture")


def _decode(name: str, read: Callable[[], Picture]) -> Picture:
    with decode_errors(name):
        return read()


@contextlib.contextmanager
def decode_errors(name: str) -> Iterator[None]:
    """Turn a decoder's own failure into `InputError`. `name` is the format's."""
    try:
        yield
    except Error:
        raise
    except (MemoryError, Image.DecompressionBombError) as error:
        raise InputError("the picture is too large to decode", "too-large") from error
    except DAMAGE as error:
        if _UNSUPPORTED.search(str(error)):
            raise InputError(f"this kind of {name} data can't be read: {error}", "unsupported") from error
        raise InputError(f"the {name} data is damaged or cut short", "corrupt") from error
