"""Make a study from the user's own pictures or clips."""

import functools
import secrets
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from perceptual_rc.audience.viewers import Viewers
from perceptual_rc.base.choices import as_choice, split_list
from perceptual_rc.base.errors import InputError, OutputError, UsageError, naming
from perceptual_rc.base.files import OWN_PREFIX, StrPath, absolute, write_errors
from perceptual_rc.base.model_versions import as_model_version, model_name
from perceptual_rc.base.numbers import as_positive
from perceptual_rc.base.progress import Listener, Meter, ignore
from perceptual_rc.image.format_names import named_codecs
from perceptual_rc.lab.sources import as_crop, find_sources, hardest_crop, srgb_pixels
from perceptual_rc.lab.study.demands import likely_minutes, likely_trials, window_px
from perceptual_rc.lab.study.describe import describe
from perceptual_rc.lab.study.design import Design, Scene
from perceptual_rc.lab.study.materials import Clip, Material, Still
from perceptual_rc.lab.study.protocols import PROTOCOLS
from perceptual_rc.lab.study.schedule import most_trials
from perceptual_rc.lab.study.stimulus_store import StimulusStore
from perceptual_rc.lab.study.store import write_design
from perceptual_rc.media_type import is_video
from perceptual_rc.options import EncodeOptions, resolve_jobs
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.viewing import Viewing

_VIDEO_BOX, _CLIP_SECONDS = (960, 540), 3
_LEAST_SIDE_PX = 128

# A source's frames, and what is shown of it under a crop.
_Opened = tuple[np.ndarray, Callable[[tuple[int, int]], Material]]


def create_study(
    sources: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    protocol: str | Iterable[str] = "jnd",
    format: str | None = None,
    codec: str | None = None,
    rate_control: Literal["crf", "qp"] | None = None,
    encoder_option: Mapping[str, Any] | None = None,
    crop: str | None = None,
    clip_seconds: float | None = None,
    ppd: float | None = None,
    min_seconds: float | None = None,
    room: str | None = None,
    model_version: int | None = None,
    progress: Listener | None = None,
) -> dict[str, Any]:
    """Write a new folder, whole or not at all, and describe it. Keywords are named like the flags."""
    named = {as_choice("protocol", name, PROTOCOLS) for name in split_list(protocol) or [""]}
    ppd, size = Viewing(ppd=ppd).picture_ppd(1, 1), as_crop(crop, _LEAST_SIDE_PX) if crop else None
    conditions = Conditions(Viewing(ppd=ppd, room=room), as_model_version(model_version))
    min_seconds = min_seconds and as_positive("min_seconds", min_seconds)
    if (folder := absolute(output)).exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise OutputError(f"{output} exists, and a study needs a folder of its own", "output-exists")
    paths, warnings = find_sources(sources)
    if len(kinds := set(map(is_video, paths.values()))) > 1:
        raise UsageError("a study has either stills or videos, and these sources have both")
    for_video = {"codec": codec, "rate_control": rate_control, "clip_seconds": clip_seconds}
    of_other_medium: Mapping[str, object] = {"format": format} if (has_video := kinds.pop()) else for_video
    if idle := [name for name, value in of_other_medium.items() if value is not None]:
        raise UsageError(f"{min(idle)} has no effect on {'videos' if has_video else 'stills'}")
    if has_video and (unfit := [name for name in named if not PROTOCOLS[name].takes_video]):
        raise UsageError(f"protocol {min(unfit)} is for stills; videos take jnd and acr")
    opener = (
        functools.partial(_open_clip, size=size or _VIDEO_BOX, **for_video)  # type: ignore[arg-type]
        if has_video
        else functools.partial(_open_still, format=format or "jpeg")
    )

    partial = folder.with_name(f"{OWN_PREFIX}-{secrets.token_hex(6)}.partial")
    scenes: dict[str, list[Scene]] = {name: [] for name in PROTOCOLS if name in named}
    described: list[dict[str, Any]] = []
    stimulus_store, meter = StimulusStore(partial, ppd, conditions.model_version), Meter(progress or ignore, len(paths))
    try:
        with write_errors(folder):
            (partial / "stimuli").mkdir(parents=True)
            for name, path in paths.items():
                meter.report(name, len(described))
                with naming(name):
                    frames, material_for = opener(path, encoder_option or {}, conditions)
                    if min(frames.shape[1:3]) < _LEAST_SIDE_PX:
                        raise InputError(f"a source needs {_LEAST_SIDE_PX} pixels a side", "too-small")
                    described.append({"name": name, **describe(frames)})
                    for protocol, shown in scenes.items():
                        material = material_for(size if size and protocol != "dcr" else PROTOCOLS[protocol].crop)
                        shown.append(stimulus_store.scene(name, material, protocol))
            design = Design(
                medium="video" if has_video else "stills",
                encoder=material.encoder,
                setting_name=material.setting_name,
                model=model_name(conditions.model_version, has_video),
                ppd=ppd,
                min_seconds=min_seconds,
                sources=described,
                scenes=scenes,
            )
            write_design(partial, design)
            partial.rename(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return _summary(design) | {"output": str(output), "warnings": warnings + _doubts(design)}


def _open_still(path: Path, options: Mapping[str, Any], conditions: Conditions, *, format: str) -> _Opened:
    if len(codecs := named_codecs(format, None)) != 1:
        raise UsageError("a study takes one format")
    pixels = srgb_pixels(path)
    return pixels[None], functools.cache(
        lambda size: Still(hardest_crop(pixels, size, conditions), codecs[0], options, conditions)
    )


def _open_clip(
    path: Path,
    options: Mapping[str, Any],
    conditions: Conditions,
    *,
    size: tuple[int, int],
    codec: str | None,
    rate_control: Literal["crf", "qp"] | None,
    clip_seconds: float | None,
) -> _Opened:
    from perceptual_rc.video.excerpt import Excerpt

    asked = {"codec": codec or "h264", "rate_control": rate_control, "encoder_option": options}
    encoding = EncodeOptions.of({**asked, "width": size[0], "height": size[1]})
    seconds = _CLIP_SECONDS if clip_seconds is None else as_positive("clip_seconds", clip_seconds, 30)
    clip = Clip(Excerpt(path, encoding, seconds, conditions, resolve_jobs(None)))
    return clip.frames(None), lambda _: clip


def _summary(design: Design) -> dict[str, Any]:
    stimuli = [
        {"protocol": protocol, "source": scene.source, "stimulus": each.name, "file": each.file}
        | {"setting": each.setting, "jnd": each.jnd(design.ppd)}
        for protocol, scenes in design.scenes.items()
        for scene in scenes
        for each in scene.stimuli
    ]
    told = {key: getattr(design, key) for key in ("medium", "encoder", "setting_name", "model", "ppd", "sources")}
    return told | {
        "protocols": list(design.scenes),
        "trials": len(likely_trials(design)),
        "most_trials": most_trials(design),
        "minutes": likely_minutes(design),
        "window_px": list(window_px(design)),
        "stimuli": stimuli,
    }


def _doubts(design: Design) -> list[str]:
    doubts = ["with one source, the same picture must come twice running"] * (len(design.sources) == 1)
    for protocol, scenes in design.scenes.items():
        threshold_jnd = Viewers(PROTOCOLS[protocol].task, model_version=design.model_version).threshold_jnd
        for scene in scenes:
            best, worst, control = (scene.stimuli[step].jnd(design.ppd) for step in (1, -2, -1))
            if not best < threshold_jnd < worst:
                doubts.append(f"{scene.source}: its copies for {protocol} lie on one side of the expected threshold")
            if control < 2 * threshold_jnd:
                doubts.append(
                    f"{scene.source}: its control for {protocol} is only {control:.1f} JND, and may be missed"
                )
    return doubts
