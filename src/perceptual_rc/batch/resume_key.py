"""A digest of everything but the source that decides a result. A rerun skips the files whose key is the same."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from importlib import metadata
from typing import Any

from perceptual_rc.base.model_versions import model_name
from perceptual_rc.base.version import __version__
from perceptual_rc.image.formats import CODECS, Codec
from perceptual_rc.options import DECLARATIONS, DEFAULT_MIN_SAVING, EncodeOptions
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.viewing import Viewing

_LIBRARIES = ("av", "imagecodecs", "pillow", "pillow-heif")
# Fields that released journals were written without. The names of the models stand for the version.
_NOT_IN_KEY = re.compile(r", (audience|room|ambient_lux|dpr)=None|, model_version=\w+")


def resume_key(options: EncodeOptions, codecs: Sequence[Codec]) -> str:
    """Options that mean the same give the same key. The text that is digested must stay as released journals have it.

    An option at its default is left out, so a new one changes no older key.
    """
    defaults = {each.name: each.default for each in fields(options)} | _implied(options)
    chosen = {name: value for name in DECLARATIONS if (value := getattr(options, name)) not in (None, defaults[name])}
    video = {name: value for name, value in chosen.items() if DECLARATIONS[name].medium == "video"}
    video |= {name: _short(video[name]) for name in video.keys() & {"max_bitrate", "buffer_size"}}
    if options.ffmpeg:
        from perceptual_rc.video.encoders.ffmpeg_program import find_ffmpeg  # stills don't pay for importing PyAV

        video["ffmpeg"] = find_ffmpeg(options.ffmpeg).build
    shared = {name: value for name, value in chosen.items() if name not in {*video, "format"}}
    shared |= {"format": "same"} if options.keeps_names else {}
    shared |= {
        **vars(options.decode_limits),
        "on_miss": options.on_miss,
        "strip": sorted(options.strip),
        "allow_loss": sorted(options.allow_loss),
        "min_saving": DEFAULT_MIN_SAVING if options.min_saving is None else ("given", options.min_saving),
        "encoder_option": {key: _as_typed(value) for key, value in sorted(options.encoder_option)},
        "target": replace(options.target, viewing=_plainest(options.target._conditions)),
    }
    formats = [(*_class_of(codec), codec.encoder, codec.grid) for codec in codecs]
    models = [model_name(options.target._version, is_video) for is_video in (False, True)]
    versions = __version__, *models, list(map(_version, _LIBRARIES))
    text = _NOT_IN_KEY.sub("", repr((sorted(shared.items()), sorted(video.items()), formats, versions)))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _implied(options: EncodeOptions) -> dict[str, Any]:
    """Defaults that follow from other options."""
    return {"preset": "medium" if options.effort == "medium" else None, "buffer_size": 2 * (options.max_bitrate or 0)}


def _class_of(codec: Codec) -> tuple[str, str]:
    if type(codec) is type(CODECS.get(codec.format)):  # under the names that they were released with
        return f"perceptual_rc.images.codecs.{codec.format}", codec.format.capitalize()
    return type(codec).__module__, type(codec).__name__


def _short(count: int) -> str:
    return next(f"{count // size}{unit}" for unit, size in (("M", 10**6), ("k", 1000), ("", 1)) if count % size == 0)


def _as_typed(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _plainest(conditions: Conditions) -> Viewing:
    """Without a room that the screen has anyway."""
    viewing = replace(conditions.viewing, ppd=conditions.viewing.ppd and float(conditions.viewing.ppd))
    roomless = replace(conditions, viewing=replace(viewing, room=None, ambient_lux=None))
    return roomless.viewing if roomless.display == conditions.display else viewing


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
