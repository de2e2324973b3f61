"""Studies with your own viewers, and how finely a metric can be trusted. Results are plain dictionaries."""

import lazy_loader

# `__init__.pyi` lists the names. Each loads on first use, so that an import and `--help` are quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
