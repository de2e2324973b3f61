"""The slowest preset that fits a deadline, by timing a few frames at each."""

import math
import time
from dataclasses import replace

from perceptual_rc.base.deadline import Deadline
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.encoders import PRESETS
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.probe import probe_setting
from perceptual_rc.vision.conditions import Conditions

_TIMED_FRAMES = 12
_PASSES = 2.2  # more than most shots take, since a miss costs the whole file
_LADDER = ("ultrafast", "veryfast", "medium", "slow")


def with_preset_for_deadline(
    config: OutputConfig, clip: Clip, conditions: Conditions, cores: int, deadline: Deadline
) -> OutputConfig:
    """It is never slower than the one that was asked for."""
    if deadline.seconds_left == math.inf or not config.encoder.presets:
        return config
    start = max(0, len(clip) - _TIMED_FRAMES) // 2
    part = clip.between(start, min(start + _TIMED_FRAMES, len(clip)))
    reference = list(config.reference_frames(part))
    faster = [name for name in _LADDER if PRESETS.index(name) < PRESETS.index(config.encoder_config.preset)]
    ladder = [*(replace(config, encoder_config=replace(config.encoder_config, preset=name)) for name in faster), config]
    for step, candidate in enumerate(ladder):
        started = time.perf_counter()
        probe_setting(candidate, [part], reference, config.encoder.typical_setting, conditions=conditions, threads=1)
        seconds = _PASSES * (time.perf_counter() - started) * len(clip) / len(part) / cores
        if seconds > deadline.seconds_left:
            return ladder[max(0, step - 1)]
    return config
