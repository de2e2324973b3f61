"""The user's own ffmpeg: where it is, its version, and what its encoders take."""

import functools
import hashlib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from perceptual_rc.base.errors import OutputError, UsageError
from perceptual_rc.video.encoders.child_process import running

PATIENCE_SECONDS = 60.0

_MOST_HELP_BYTES = 8 << 20
_VIDEO_ENCODER = re.compile(r"^ V[A-Z.]{5} (\w\S*).*?(?:\(codec (\w+)\))?$", re.MULTILINE)
_VIDEO_OPTION = re.compile(r"^ +-(\S+) +<\w+> +E.[A-Z.]?V(.*)$", re.MULTILINE)
_HIGHEST = re.compile(r"\(from \S+ to (\d+)\) \(default")


class EncoderHelp(NamedTuple):
    pix_fmts: list[str]
    device_type: str | None  # if it takes only frames that are on a device
    highest_values: dict[str, float]  # of each of its own options


@dataclass(frozen=True)
class FfmpegProgram:
    path: str
    version: str
    build: str  # a digest of its configuration and of its libraries' versions

    @property
    def codec_of_encoder(self) -> dict[str, str]:
        """In its own order of preference."""
        return {name: codec or name for name, codec in _VIDEO_ENCODER.findall(self._help("-encoders"))}

    @property
    def generic_options(self) -> set[str]:
        """Those that all video encoders have."""
        section = self._help("-h", "full").partition("AVCodecContext AVOptions:")[2].partition("\n\n")[0]
        return {"q", *(name for name, _ in _VIDEO_OPTION.findall(section))}

    def help_on(self, encoder: str) -> EncoderHelp:
        text = self._help("-h", f"encoder={encoder}")
        pix_fmts, devices = (
            text.partition(f"Supported {what}:")[2].partition("\n")[0].split()
            for what in ("pixel formats", "hardware devices")
        )
        highest = {name: float([*_HIGHEST.findall(rest), "inf"][0]) for name, rest in _VIDEO_OPTION.findall(text)}
        return EncoderHelp(pix_fmts, devices[0] if devices and len(pix_fmts) == 1 else None, highest)

    @functools.cache  # noqa: B019 (a process meets few programs)
    def _help(self, *arguments: str) -> str:
        return _output_of(self.path, "-hide_banner", *arguments)


def find_ffmpeg(name: str) -> FfmpegProgram:
    """A bare name is looked for on PATH."""
    if (found := shutil.which(Path(name).expanduser() if name.startswith("~/") else name)) is None:
        exists = "/" in name and Path(name).exists()
        cause = "it is not a program that may be run" if exists else "there is no such program"
        raise UsageError(f"{name} can't be used as ffmpeg: {cause}")
    path = Path(found).absolute()
    return _identified(str(path), path.stat().st_mtime_ns)


@functools.cache
def _identified(path: str, _modified_ns: int) -> FfmpegProgram:
    try:
        text = _output_of(path, "-version")
    except OutputError as error:
        raise UsageError(str(error)) from error
    if not (version := re.search(r"^ffmpeg version (\S+)", text, re.MULTILINE)):
        raise UsageError(f"{path} is not ffmpeg: it does not answer -version as ffmpeg does")
    return FfmpegProgram(path, version[1], hashlib.sha256(text.encode()).hexdigest()[:16])


def _output_of(*command: str) -> str:
    with running(command[0], command, (), PATIENCE_SECONDS) as child:
        output = bytearray()
        while len(output) < _MOST_HELP_BYTES and (data := child.read(1 << 16)):
            output += data
        child.finish()
    return output.decode(errors="replace").replace("\r\n", "\n")
