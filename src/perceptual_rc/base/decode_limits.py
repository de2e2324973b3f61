"""How much a file may claim to hold. Readers check its header against these limits before they decode."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

from perceptual_rc.base.errors import InputError, option_text
from perceptual_rc.base.numbers import as_whole


class TooManyPixels(InputError):
    reason_code = "too-large"
    pixels = 0


@dataclass(frozen=True)
class DecodeLimits:
    max_pixels: int = 1 << 28
    max_frames: int = 5_000_000
    max_metadata_bytes: int = 32 << 20

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            as_whole(name, value)

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        token = _in_force.set(self)
        try:
            yield
        finally:
            _in_force.reset(token)


_in_force: ContextVar[DecodeLimits | None] = ContextVar("decode_limits", default=None)


def limits_in_force() -> DecodeLimits:
    return _in_force.get() or DecodeLimits()


def check_size(width: int, height: int) -> None:
    if width * height > (most := limits_in_force().max_pixels):
        error = TooManyPixels(f"{width}×{height} pixels is over the {most:,} that {option_text('max_pixels')} allows")
        error.pixels = width * height
        raise error
    if width < 1 or height < 1:
        raise InputError("the picture has no pixels", "empty")


def check_frames(count: int) -> None:
    if count > (most := limits_in_force().max_frames):
        raise InputError(f"it has over the {most:,} frames that {option_text('max_frames')} allows", "too-large")


def check_metadata(size_bytes: int) -> None:
    if size_bytes > (most := limits_in_force().max_metadata_bytes):
        bound = f"{most:,} bytes that {option_text('max_metadata_bytes')} allows"
        raise InputError(f"its metadata is over the {bound}", "too-large")
