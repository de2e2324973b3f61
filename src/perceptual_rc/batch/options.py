"""One set of options for files of both kinds."""

import hashlib
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from perceptual_rc.api.encode_image import encode_image
from perceptual_rc.api.options import TargetOptions, resolve_bounds, resolve_saving, resolve_target
from perceptual_rc.audience._misses import check_on_miss
from perceptual_rc.base.effort import resolve_effort
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.keeping import DEFAULT_MIN_SAVING, stripped_kinds
from perceptual_rc.base.losses import allowed_losses
from perceptual_rc.base.models import model_name
from perceptual_rc.base.version import __version__
from perceptual_rc.images.codecs import Codec, resolve_options
from perceptual_rc.images.formats import named_codecs

VIDEO_ONLY = (
    *("codec", "container", "preset", "pix_fmt", "rate_control"),
    *("keyframe_interval", "max_bitrate", "buffer_size"),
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

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Options":
        given = {name: value for name, value in keywords.items() if value is not None}
        video = {name: given.pop(name) for name in VIDEO_ONLY if name in given}
        codecs = named_codecs(given.pop("format", None), None)
        own = inspect.signature(encode_image).parameters.keys() - {"source", "output", "options", "deadline"}
        loose: TargetOptions = {name: given.pop(name) for name in given.keys() - own}  # type: ignore[assignment]
        shared = {
            "on_miss": "fail",
            **given,
            **vars(resolve_bounds(loose)),
            "target": resolve_target(given.get("target"), loose),
            "strip": sorted(stripped_kinds(given.get("strip", ()))),
            "allow_loss": sorted(allowed_losses(given.get("allow_loss", ()))),
            "min_saving": resolve_saving(given.get("min_saving", DEFAULT_MIN_SAVING)),
            "encoder_option": dict(sorted(given.get("encoder_option", {}).items())),
        }
        check_on_miss(shared["on_miss"])
        resolve_effort(shared.get("effort"))
        if video:
            from perceptual_rc.video.request import Request

            Request(**video)
        else:
            for codec in codecs:
                resolve_options(codec, shared["encoder_option"])
        return cls({name: value for name, value in shared.items() if value is not False}, codecs, video)

    def keywords(self, as_video: bool) -> dict[str, Any]:
        return {**self.shared, **(self.video if as_video else {"format": self.codecs or None})}

    def require_effect(self, as_video: bool) -> None:
        if idle := ["format"] * bool(self.codecs) if as_video else list(self.video):
            raise UsageError(f"{idle[0]} has no effect on {'a video' if as_video else 'a still'}")

    def key(self) -> str:
        """Of everything but the source that decides a result."""
        codecs = [(type(codec).__module__, type(codec).__name__, codec.encoder, codec.grid) for codec in self.codecs]
        models = [model_name(self.shared["target"]._version, video) for video in (False, True)]
        versions = __version__, *models, list(map(_version, _LIBRARIES))
        text = repr((sorted(self.shared.items()), sorted(self.video.items()), codecs, versions))
        text = _NOT_IN_KEY.sub("", text)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
