"""One set of options for files of both kinds."""

import hashlib
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from perceptual_rc.api.encode_image import encode_image
from perceptual_rc.api.options import TargetOptions, resolve_decode_limits, resolve_saving, resolve_target
from perceptual_rc.audience.misses import as_on_miss
from perceptual_rc.base.effort import resolve_effort
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.keeping import DEFAULT_MIN_SAVING, stripped_kinds
from perceptual_rc.base.losses import allowed_losses
from perceptual_rc.base.models import model_name
from perceptual_rc.base.version import __version__
from perceptual_rc.image.format_names import named_codecs
from perceptual_rc.image.formats import Codec, resolve_options
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.viewing import Viewing

VIDEO_ONLY = (
    *("codec", "container", "preset", "pix_fmt", "rate_control"),
    *("keyframe_interval", "max_bitrate", "buffer_size", "input_colour"),
)
_LIBRARIES = ("av", "imagecodecs", "pillow", "pillow-heif")
# Fields that older journals were written without. The names of the models stand for the version.
_NOT_IN_KEY = re.compile(r", (audience|room|ambient_lux)=None|, model_version=\w+")


@dataclass(frozen=True)
class Options:
    """Checked as far as they can be before a file is read."""

    shared: Mapping[str, Any]
    codecs: list[Codec]
    video: Mapping[str, Any]
    named_for_video: tuple[str, ...]

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Options":
        given = {name: value for name, value in keywords.items() if value is not None}
        video = {name: given.pop(name) for name in VIDEO_ONLY if name in given}
        named_for_video = tuple(video)
        codecs = named_codecs(given.pop("format", None), None)
        own = inspect.signature(encode_image).parameters.keys() - {"source", "output", "options", "deadline"}
        loose: TargetOptions = {name: given.pop(name) for name in given.keys() - own}  # type: ignore[assignment]
        shared = {
            **given,
            **vars(resolve_decode_limits(loose)),
            "on_miss": as_on_miss(given.get("on_miss", "fail")),
            "effort": resolve_effort(given.get("effort")),
            "target": resolve_target(given.get("target"), loose),
            "strip": sorted(stripped_kinds(given.get("strip", ()))),
            "allow_loss": sorted(allowed_losses(given.get("allow_loss", ()))),
            "min_saving": resolve_saving(given.get("min_saving")),
            "encoder_option": dict(sorted(given.get("encoder_option", {}).items())),
        }
        if video:
            video = _video_options(video, shared["effort"])
        else:
            for codec in codecs:
                resolve_options(codec, shared["encoder_option"])
        return cls(
            {name: value for name, value in shared.items() if value is not False}, codecs, video, named_for_video
        )

    def keywords(self, as_video: bool) -> dict[str, Any]:
        return {**self.shared, **(self.video if as_video else {"format": self.codecs or None})}

    def require_effect(self, as_video: bool) -> None:
        if idle := ["format"] * bool(self.codecs) if as_video else list(self.named_for_video):
            raise UsageError(f"{idle[0]} has no effect on {'a video' if as_video else 'a still'}")

    def key(self) -> str:
        """Of everything but the source that decides a result. Options that mean the same give the same key.

        They are spelt as in released journals, where a default was left out.
        """
        shared = {name: value for name, value in self.shared.items() if (name, value) != ("effort", "medium")}
        saving, target = shared["min_saving"], shared["target"]
        shared |= {
            "min_saving": DEFAULT_MIN_SAVING if saving is None else ("given", float(saving)),
            "encoder_option": {key: _as_typed(value) for key, value in shared["encoder_option"].items()},
            "target": replace(target, viewing=_plainest(target._conditions)),
        }
        codecs = [(type(codec).__module__, type(codec).__name__, codec.encoder, codec.grid) for codec in self.codecs]
        models = [model_name(target._version, video) for video in (False, True)]
        versions = __version__, *models, list(map(_version, _LIBRARIES))
        text = _NOT_IN_KEY.sub("", repr((sorted(shared.items()), sorted(self.video.items()), codecs, versions)))
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def _video_options(given: Mapping[str, Any], effort: str) -> dict[str, Any]:
    """Each in one spelling."""
    from perceptual_rc.video.request import Request

    request = Request(**given)
    options = {name: getattr(request, name) for name in given}
    if vbv := request.vbv:
        is_usual = vbv.buffer_bits == 2 * vbv.bits_a_second
        options |= {"max_bitrate": _short(vbv.bits_a_second), "buffer_size": None if is_usual else _short(vbv[1])}
    defaults = {"rate_control": "crf", "preset": "medium" if effort == "medium" else None, "buffer_size": None}
    return {name: value for name, value in options.items() if (name, value) not in defaults.items()}


def _short(count: int) -> str:
    return next(f"{count // size}{unit}" for unit, size in (("M", 10**6), ("k", 1000), ("", 1)) if count % size == 0)


def _as_typed(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _plainest(conditions: Conditions) -> Viewing:
    """Without a room that the screen has anyway."""
    viewing = conditions.viewing
    viewing = replace(viewing, ppd=viewing.ppd and float(viewing.ppd))
    roomless = replace(conditions, viewing=replace(viewing, room=None, ambient_lux=None))
    return roomless.viewing if roomless.display == conditions.display else viewing


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
