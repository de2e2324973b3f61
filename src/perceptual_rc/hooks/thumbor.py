"""A Thumbor engine: `ENGINE = "perceptual_rc.hooks.thumbor"`, with its options in `PERCEPTUAL_RC`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from perceptual_rc.hooks._thumbor_engine import Engine

__all__ = ["Engine"]


def __getattr__(name: str) -> type:
    """The engine is a subclass of Thumbor's own, so it can't exist before Thumbor asks for it."""
    if name != "Engine":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from perceptual_rc.hooks._thumbor_engine import Engine

    return Engine
