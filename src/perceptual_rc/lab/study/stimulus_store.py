"""Places each protocol's stimuli, and writes them."""

import itertools
from pathlib import Path

from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.base.errors import InputError
from perceptual_rc.lab.study.design import MEASURED_PPDS, Scene, Stimulus
from perceptual_rc.lab.study.materials import CONTROL, Material
from perceptual_rc.lab.study.protocols import PROTOCOLS

_LEAST_COPIES = 3


class StimulusStore:
    """Writes each stimulus once, though several protocols may show it."""

    def __init__(self, folder: Path, ppd: float, model_version: int) -> None:
        self._model_version = model_version
        self._folder, self._ppds, self._numbers = folder, sorted({*MEASURED_PPDS, ppd}), itertools.count()
        self._stimuli: dict[tuple[str, tuple[int, ...], float | None], Stimulus] = {}

    def scene(self, source: str, material: Material, protocol: str) -> Scene:
        threshold_jnd = Viewers(PROTOCOLS[protocol].task, model_version=self._model_version).threshold_jnd
        settings = material.settings_near([step * threshold_jnd for step in PROTOCOLS[protocol].steps])
        if len(settings) < _LEAST_COPIES:
            cause = f"{material.encoder} gives too few copies near the threshold of {protocol}"
            raise InputError(f"{cause}; leave this source out, or try other encoder options", "too-plain")
        frames, height, width, _ = shape = material.frames(None).shape
        stimuli = [self._stimulus(source, material, shape, setting) for setting in (None, *settings, CONTROL)]
        return Scene(
            source=source,
            width=width,
            height=height,
            frames=frames,
            frame_seconds=material.frame_seconds,
            stimuli=stimuli,
        )

    def _stimulus(self, source: str, material: Material, shape: tuple[int, ...], setting: float | None) -> Stimulus:
        if (key := (source, shape, setting)) not in self._stimuli:
            file = f"stimuli/{next(self._numbers)}{material.extension}"
            material.save(material.frames(setting), self._folder / file)
            jnds = [0.0] * len(self._ppds) if setting is None else material.jnds(setting, self._ppds)
            kind = {None: "source", CONTROL: "control"}.get(setting) or f"{material.setting_name} {setting:g}"
            self._stimuli[key] = Stimulus(
                name=f"{source}, {kind}",
                file=file,
                setting=None if setting == CONTROL else setting,
                jnd_by_ppd=list(zip(self._ppds, jnds, strict=True)),
            )
        return self._stimuli[key]
