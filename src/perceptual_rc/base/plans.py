"""Settings that were chosen without delivering a file, and the forms in which other programs take them."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from perceptual_rc.base.errors import InputError, UsageError, option_text
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.model_versions import version_of
from perceptual_rc.base.results import Result, Shot

FORMAT_VERSION = 1

_CONTAINERS = ("mp4", "mov", "mkv", "webm")
_QP_A_DOUBLING = 6
_NUMBER = int | float
_KEYS = {
    **dict.fromkeys(["setting", "jnd", "noticed_by"], _NUMBER),
    **dict.fromkeys(["width", "height"], int),
    **dict.fromkeys(["target", "encoder_options"], Mapping),
    "model": str,
    "noticed_by_interval": list | tuple,
    "ffmpeg_arguments": list | None,
}
_SHOT_KEYS = {
    **dict.fromkeys(["start_time", "setting", "jnd", "worst_patch_jnd"], _NUMBER),
    **dict.fromkeys(["start_frame", "frames"], int),
}
_OUR_ENCODERS = {"h264": "libx264", "hevc": "libx265", "av1": "libsvtav1", "vp9": "libvpx-vp9"}
_TUNED_SWITCHES = {"dct-decimate", "fast-pskip", "sao"}
_TUNED_VALUES = {
    *("psy-rd", "aq-mode", "aq-strength", "chroma-qp-offset", "qcomp", "deblock", "bframes"),
    *("cbqpoffs", "crqpoffs", "rdoq-level", "enable-variance-boost", "enable-qm", "qm-min", "sharpness"),
}
# Av1an's name for the encoder, and how that encoder's own command takes a setting and a preset.
_AV1AN = {
    ("libx264", "crf"): "x264 --crf {setting:g} --preset {preset}",
    ("libx264", "qp"): "x264 reset --qp {setting:g} --preset {preset}",
    ("libx265", "crf"): "x265 --crf {setting:g} --preset {preset}",
    ("libx265", "qp"): "x265 reset --qp {setting:g} --preset {preset}",
    ("libsvtav1", "crf"): "svt-av1 --crf {whole} --preset {preset}",
    ("libsvtav1", "qp"): "svt-av1 reset --rc 0 --aq-mode 0 --qp {whole} --preset {preset}",
    ("libvpx-vp9", "crf"): "vpx --end-usage=q --cq-level={whole} --cpu-used={preset}",
    ("libvpx-vp9", "qp"): "vpx --end-usage=q --cq-level={whole} --min-q={whole} --max-q={whole} --cpu-used={preset}",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """`expected` is what our own encoders gave at these settings. Another program's file is unverified until compared.

    `target` is as `Target.to_dict` gives it, with the version of the model that the plan was made with.
    """

    expected: Result
    target: Mapping[str, Any]
    _ffmpeg_arguments: Sequence[str] | None = None

    def __post_init__(self) -> None:
        """SVT-AV1 before version 4 takes only a whole CRF, and ffmpeg then encodes at its default without an error."""
        if self._encoder == "libsvtav1" and self._ffmpeg_arguments:
            whole = [re.sub(r"\b(crf=\d+)\.\d+", r"\1", str(argument)) for argument in self._ffmpeg_arguments]
            object.__setattr__(self, "_ffmpeg_arguments", whole)

    def to_dict(self) -> dict[str, Any]:
        """As plain values: the keys of a result, and a few more."""
        line = {key: value for key, value in self.expected.to_dict().items() if key not in ("status", "output")}
        target = {key: value for key, value in self.target.items() if key != "model_version"}  # `model` says it
        own = {"target": target, "ffmpeg_arguments": self._ffmpeg_arguments}
        return {"format_version": FORMAT_VERSION, "verified": False, **line, **own}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Plan":
        """Raises `InputError` if they are no plan, or one from a newer release."""
        if not isinstance(values, Mapping) or not isinstance(version := values.get("format_version"), int):
            raise InputError("it is not a plan: it has no format_version", "bad-plan")
        if version > FORMAT_VERSION:
            raise InputError(f"the plan has format {version}, from a newer release", "bad-plan")
        if key := next(_wrong_keys(values), None):
            raise InputError(f"the plan's {key} is missing, or was changed to a value that it can't have", "bad-plan")
        try:
            target = dict(values["target"], model_version=version_of(values["model"]))
        except UsageError as error:
            raise InputError(str(error), "bad-plan") from error
        shots = [{key: shot.get(key) for key in (*_SHOT_KEYS, "vmaf")} for shot in values.get("shots", ())]
        expected = Result.from_dict({**values, "shots": shots})
        return cls(expected=expected, target=target, _ffmpeg_arguments=values["ffmpeg_arguments"])

    def ffmpeg_command(self, output: StrPath) -> str:
        """Quoted for a POSIX shell. It copies the other tracks, and never replaces a file."""
        self._require_video("an ffmpeg command")
        if self._ffmpeg_arguments is None:
            other = "; Av1an can take this one" * ((self._encoder, self.expected.setting_name) in _AV1AN)
            raise UsageError(f"{self._encoding} has no zones, so for ffmpeg its plan must be uniform{other}")
        if (named := Path(output).suffix.lower()[1:]) in _CONTAINERS and named != self.expected.format:
            raise UsageError(
                f"the plan is for {self.expected.format}; for this output, plan with {option_text('container', named)}"
            )
        # The protocol keeps a name from being read as an option or an address.
        reading = ["-n", "-nostdin", "-noautorotate", "-i", f"file:{self.expected.source}"]
        program = str(self.expected.encoder).removesuffix(")").partition(" at ")[2] or "ffmpeg"  # that it was made with
        return shlex.join([program, *reading, *map(str, self._ffmpeg_arguments), f"file:{os.fspath(output)}"])

    def zones(self) -> str:
        """Arguments for the x264 or x265 command: a setting, and zones against it."""
        self._require_video("zones")
        codec, name, shots = self.expected.codec, self.expected.setting_name, self.expected.shots
        if not has_zones(self._encoder, str(name)):
            raise UsageError(f"{self._encoding} has no zones; h264 by CRF and hevc do, with x264 and x265")
        zones = zones_text(shots, str(codec), str(name), shots[0].setting)
        return f"--{name} {shots[0].setting:g} --zones {zones}{self._tuning_flags}"

    def av1an_zones(self) -> str:
        """A file for Av1an's `--zones`. Settings are rounded down where an encoder's command takes only whole ones."""
        self._require_video("Av1an zones")
        line, options = _AV1AN.get((self._encoder, str(self.expected.setting_name))), self.expected.encoder_options
        if line is None:
            raise UsageError(f"Av1an zones can't be written for {self._encoding}; export a uniform plan for ffmpeg")
        preset = options.get("preset", options.get("cpu-used"))
        return "".join(
            f"{shot.start_frame} {shot.start_frame + shot.frames} "
            f"{line.format(setting=shot.setting, whole=int(shot.setting), preset=preset)}{self._tuning_flags}\n"
            for shot in self.expected.shots
        )

    @property
    def _encoder(self) -> str:
        return str(self.expected.encoder).partition(" ")[0]

    @property
    def _tuning_flags(self) -> str:
        """A setting gives the planned quality only with the tuning that it was found for."""
        if self.target.get("model_version") == 1 or self.expected.setting_name != "crf":
            return ""
        lists = (str(value) for name, value in self.expected.encoder_options.items() if name.endswith("-params"))
        flags = ""
        for name, _, value in (pair.partition("=") for pair in ":".join(lists).split(":")):
            if name in _TUNED_VALUES:
                flags += f" --{name} {shlex.quote(value)}"
            elif name in _TUNED_SWITCHES and value == "0":
                flags += f" --no-{name}"
        return flags

    @property
    def _encoding(self) -> str:
        name = self.expected.codec if self._encoder in _OUR_ENCODERS.values() else self._encoder
        return f"{name}{' at a fixed QP' * (self.expected.setting_name == 'qp')}"

    def _require_video(self, export: str) -> None:
        if not self.expected.shots:
            raise UsageError(f"only a video's plan gives {export}")


def _wrong_keys(values: Mapping[str, Any]) -> Iterator[str]:
    def wrong(record: Mapping[str, Any], types: Mapping[str, Any]) -> list[str]:
        return [key for key, kind in types.items() if key not in record or not isinstance(record[key], kind)]

    yield from wrong(values, _KEYS)
    if [isinstance(end, _NUMBER) for end in values["noticed_by_interval"]] != [True, True]:
        yield "noticed_by_interval"
    if not isinstance(shots := values.get("shots", []), list):
        yield "shots"
    for number, shot in enumerate(shots):
        yield from (f"shots[{number}].{key}" for key in wrong(shot if isinstance(shot, Mapping) else {}, _SHOT_KEYS))
    if shots:
        yield from wrong(values, dict.fromkeys(["codec", "setting_name", "encoder"], str))
        encoder = values["encoder"].partition(" ")[0]
        if encoder in _OUR_ENCODERS.values() and _OUR_ENCODERS.get(values["codec"]) != encoder:
            yield "codec"


def has_zones(encoder: str, setting_name: str) -> bool:
    """At a fixed QP, x264 holds every zone to within a few steps of that QP."""
    return (encoder, setting_name) in (("libx264", "crf"), ("libx265", "crf"), ("libx265", "qp"))


def zones_text(shots: Sequence[Shot], codec: str, rate_control: str, base_setting: float) -> str:
    def zone(setting: float) -> str:
        if rate_control == "qp":
            return f"q={setting:g}"
        # A zone of x265 has no CRF, but it divides the quantiser by a factor, which comes to the same.
        return f"crf={setting:g}" if codec == "h264" else f"b={2 ** ((base_setting - setting) / _QP_A_DOUBLING):.4f}"

    return "/".join(f"{shot.start_frame},{shot.start_frame + shot.frames - 1},{zone(shot.setting)}" for shot in shots)
