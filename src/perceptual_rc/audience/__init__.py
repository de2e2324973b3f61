"""What a distance in JND means to people, and the limits that can be set on it."""

from perceptual_rc.audience._target import Target
from perceptual_rc.audience.jnd_conversions import level, noticed_by, noticed_by_interval, patch_grade
from perceptual_rc.audience.opinion import delta_mos, delta_mos_interval
from perceptual_rc.audience.preference import delta_mos_threshold, preference_probability

__all__ = [
    "Target",
    "delta_mos",
    "delta_mos_interval",
    "delta_mos_threshold",
    "level",
    "noticed_by",
    "noticed_by_interval",
    "patch_grade",
    "preference_probability",
]
