"""Studies with your own viewers, and how finely a metric can be trusted. Results are plain dictionaries."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from perceptual_rc.lab.analysis.analyze import analyze
    from perceptual_rc.lab.analysis.lossless import visually_lossless_probability
    from perceptual_rc.lab.calibration.calibrate import calibrate
    from perceptual_rc.lab.metrics.ambiguity import ambiguity
    from perceptual_rc.lab.study.create import create_study

__all__ = ["ambiguity", "analyze", "calibrate", "create_study", "visually_lossless_probability"]

_HOMES = {
    "ambiguity": "metrics.ambiguity",
    "analyze": "analysis.analyze",
    "calibrate": "calibration.calibrate",
    "create_study": "study.create",
    "visually_lossless_probability": "analysis.lossless",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
