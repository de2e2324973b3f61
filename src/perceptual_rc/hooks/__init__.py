"""Other people's pipelines. Each hook loads on first use, and imports its host only when it is switched on."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["pillow", "pyav", "thumbor", "willow"])
