"""Perceptual rate control: the smallest file whose loss people won't notice.

The public surface is `__all__`, here, in `audience`, in `lab` and in each hook. Everything else may change.
"""

import lazy_loader

# `__init__.pyi` lists the names. Each loads on first use, so that an import and `--help` are quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name not in ("hooks", "lab", "__version__")]
