from .analysis.analyze import analyze
from .analysis.lossless import visually_lossless_probability
from .calibration.calibrate import calibrate
from .metrics.ambiguity import ambiguity
from .study.create import create_study

__all__ = ["ambiguity", "analyze", "calibrate", "create_study", "visually_lossless_probability"]
