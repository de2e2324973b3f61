"""Perceptual rate control: the smallest file whose loss people won't notice.

The public surface is `__all__`, here, in `audience`, in `lab` and in each hook. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING

from perceptual_rc.base.errors import (
    CancelledError,
    Error,
    InputError,
    LimitError,
    OutputError,
    SkippedError,
    UsageError,
)
from perceptual_rc.base.version import __version__ as __version__

if TYPE_CHECKING:
    from perceptual_rc import audience
    from perceptual_rc.api.compare import Reference, compare
    from perceptual_rc.api.encode_image import encode_image
    from perceptual_rc.api.encode_video import encode_video
    from perceptual_rc.api.levels import levels
    from perceptual_rc.api.plan import plan
    from perceptual_rc.audience import Target
    from perceptual_rc.base.plans import Plan
    from perceptual_rc.base.progress import Progress
    from perceptual_rc.base.results import Comparison, Result, Staircase
    from perceptual_rc.batch.encode_many import encode_many
    from perceptual_rc.image.formats import Codec, Step
    from perceptual_rc.image.picture import Picture
    from perceptual_rc.vision.viewing import Viewing

__all__ = [
    "CancelledError",
    "Codec",
    "Comparison",
    "Error",
    "InputError",
    "LimitError",
    "OutputError",
    "Picture",
    "Plan",
    "Progress",
    "Reference",
    "Result",
    "SkippedError",
    "Staircase",
    "Step",
    "Target",
    "UsageError",
    "Viewing",
    "audience",
    "compare",
    "encode_image",
    "encode_many",
    "encode_video",
    "levels",
    "plan",
]

# Loaded on first use, so that `import perceptual_rc` and `--help` are quick.
_HOMES = {
    "Codec": "image.formats",
    "Comparison": "base.results",
    "Picture": "image.picture",
    "Plan": "base.plans",
    "Progress": "base.progress",
    "Reference": "api.compare",
    "Result": "base.results",
    "Staircase": "base.results",
    "Step": "image.formats",
    "Target": "audience",
    "Viewing": "vision.viewing",
    "compare": "api.compare",
    "encode_image": "api.encode_image",
    "encode_many": "batch.encode_many",
    "encode_video": "api.encode_video",
    "levels": "api.levels",
    "plan": "api.plan",
}

if not TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> object:
        if name in ("audience", "hooks", "lab"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
