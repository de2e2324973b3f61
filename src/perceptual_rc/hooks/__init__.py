"""Other people's pipelines. Each hook loads on first use, and imports its host only when it is switched on."""

import importlib
from types import ModuleType

__all__ = ["pillow", "pyav", "thumbor", "willow"]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
