"""The slowest preset that fits a deadline, by timing a few frames at each."""

import math
import time
from dataclasses import replace

from perceptual_rc.base.deadline import Deadline
from perceptual_rc.video.decode.clip import Reel
from perceptual_rc.video.encoders import PRESETS
from perceptual_rc.video.output_config import Recipe
from perceptual_rc.video.ratecontrol.probe import try_setting
from perceptual_rc.vision.conditions import Conditions

_TIMED_FRAMES, _TIMED_SETTING = 12, 24
_PASSES = 2.2  # more than most shots take, since a miss costs the whole file
_LADDER = ("ultrafast", "veryfast", "medium", "slow")


def hastened(recipe: Recipe, reel: Reel, conditions: Conditions, cores: int, deadline: Deadline) -> Recipe:
    """It is never slower than the recipe's own."""
    if deadline.seconds_left == math.inf:
        return recipe
    start = max(0, len(reel) - _TIMED_FRAMES) // 2
    part = reel.between(start, min(start + _TIMED_FRAMES, len(reel)))
    viewed = list(recipe.view(part.frames()))
    faster = [name for name in _LADDER if PRESETS.index(name) < PRESETS.index(recipe.tuning.preset)]
    ladder = [*(replace(recipe, tuning=replace(recipe.tuning, preset=name)) for name in faster), recipe]
    for step, candidate in enumerate(ladder):
        started = time.perf_counter()
        try_setting(candidate, [part], viewed, _TIMED_SETTING, conditions=conditions, threads=1)
        seconds = _PASSES * (time.perf_counter() - started) * len(reel) / len(part) / cores
        if seconds > deadline.seconds_left:
            return ladder[max(0, step - 1)]
    return recipe
