"""What a study asks of a subject: a window of some size, a number of trials, and time."""

import contextlib
import math
from collections import Counter
from collections.abc import Sequence

from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.lab.study.design import Design, Scene
from perceptual_rc.lab.study.protocols import BLANK_SECONDS, PROTOCOLS
from perceptual_rc.lab.study.schedule import session
from perceptual_rc.lab.study.trials import Response, Trial

# As the page lays a trial out.
_GAP_PX, _CONTROLS_PX, _LEAST_WIDTH_PX = 32, 168, 600

_THRESHOLD_FACTORS = (1, 0.7, 1.4, 0.5, 2, 0.35, 3, 0.2, 0.1, 0)  # the likeliest first
_SETUP_SECONDS, _READING_SECONDS, _LOOKING_SECONDS, _ANSWERING_SECONDS = 90, 30, 4, 1.5  # assumed


def pictures_px(design: Design, from_protocol: str | None = None) -> tuple[int, int]:
    """The width and the height that hold the pictures of any trial from there on."""
    names = list(design.scenes)
    sizes = [
        (_width_px(name, scene), scene.height)
        for name in names[names.index(from_protocol or names[0]) :]
        for scene in design.scenes[name]
    ]
    return max(width for width, _ in sizes), max(height for _, height in sizes)


def window_px(design: Design) -> tuple[int, int]:
    width, height = pictures_px(design)
    return max(width, _LEAST_WIDTH_PX), height + _CONTROLS_PX


def likely_trials(design: Design, seed: int = 0, responses: Sequence[Response] = ()) -> list[Trial]:
    """A search is longer the more a subject sees, so the rest is played by the threshold that fits their answers."""
    threshold_jnd = Viewers(PROTOCOLS["jnd"].task, model_version=design.model_version).threshold_jnd
    jnds = [[each.jnd(design.ppd) for each in scene.stimuli] for scene in design.scenes.get("jnd", [])]

    def response_at(factor: float, trial: Trial) -> str:
        own = jnds[trial.scene]
        return "different" if own[trial.stimulus] - own[trial.other] > factor * threshold_jnd else "same"

    trials, agreements = session(design, seed), Counter(dict.fromkeys(_THRESHOLD_FACTORS, 0))
    shown = [trial := next(trials)]
    with contextlib.suppress(StopIteration):
        for response in responses:
            if trial.protocol == "jnd":
                agreements.update(factor for factor in _THRESHOLD_FACTORS if response_at(factor, trial) == response)
            shown.append(trial := trials.send(response))
        ((factor, _),) = agreements.most_common(1)
        while True:
            shown.append(trial := trials.send(response_at(factor, trial) if trial.protocol == "jnd" else ""))
    return shown


def likely_minutes(design: Design) -> int:
    seconds = sum(_seconds(design, trial) for trial in likely_trials(design))
    return math.ceil((_SETUP_SECONDS + _READING_SECONDS * len(design.scenes) + seconds) / 60)


def _width_px(protocol: str, scene: Scene) -> int:
    abreast = 1 if scene.frame_seconds else len(PROTOCOLS[protocol].labels)
    return abreast * (scene.width + _GAP_PX) - _GAP_PX


def _seconds(design: Design, trial: Trial) -> float:
    scene = design.scenes[trial.protocol][trial.scene]
    looking = len(trial.panels) * scene.frames * scene.frame_seconds or _LOOKING_SECONDS
    return BLANK_SECONDS + max(looking, design.min_seconds or 0) + _ANSWERING_SECONDS
