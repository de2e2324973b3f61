"""A file's headroom and HDR rendition, by programs other than ours."""

import functools
import json
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np
import pillow_heif
from PIL import Image

from perceptual_rc.vision.code_points import HDR_WHITE_NITS, pq_nits
from perceptual_rc.vision.signal import srgb_to_linear


class Rendition(NamedTuple):
    reader: str
    headroom: float  # as the file states it
    light: np.ndarray  # linear RGB in the picture's own primaries; SDR white is 1


def rendition(path: Path) -> Rendition | None:
    """None for a HEIC with only an ISO 21496-1 map, which none of these programs applies."""
    return {".jpg": _by_libultrahdr, ".avif": _by_libavif, ".heic": _by_libheif}[path.suffix](path)


def _by_libultrahdr(path: Path) -> Rendition:
    data = path.read_bytes()
    headroom = imagecodecs.ultrahdr_decode(data, _info=True)["hdr_capacity_max"]
    return Rendition("libultrahdr", headroom, imagecodecs.ultrahdr_decode(data)[..., :3].astype(np.float32))


def _by_libavif(path: Path) -> Rendition:
    header, pixels = _output(Path(_built().name) / "render_avif", path).split(b"\n", 1)
    width, height, stops = header.split()
    light = (pq_nits(np.linspace(0, 1, 2**16)) / HDR_WHITE_NITS).astype(np.float32)[np.frombuffer(pixels, np.uint16)]
    return Rendition("libavif", 2 ** float(stops), light.reshape(int(height), int(width), 3))


def _by_libheif(path: Path) -> Rendition | None:
    """libheif decodes the picture and Apple's or Samsung's map, and ExifTool reads the numbers that go with it."""
    file = pillow_heif.open_heif(path)
    if not (role := next((role for role in file.info["aux"] if role.endswith("hdrgainmap")), None)):
        return None
    tags = json.loads(_output("exiftool", "-json", "-n", "-u", "-Apple:all", "-XMP:all", path))[0]
    samples = file.get_aux_image(file.info["aux"][role][0]).to_pillow().convert("F")
    codes = np.asarray(samples.resize(file.size, Image.Resampling.BILINEAR)) / 255
    headroom, gain = (_apple_gain if "apple" in role else _samsung_gain)(tags, codes)
    light = srgb_to_linear(np.linspace(0, 1, 256)).astype(np.float32)[np.asarray(file)]
    return Rendition("libheif, ExifTool", headroom, light * gain[..., None])


def _apple_gain(tags: dict, codes: np.ndarray) -> tuple[float, np.ndarray]:
    if not (headroom := tags.get("HDRGainMapHeadroom")):
        first, second = tags["HDRHeadroom"], tags.get("HDRGain", tags.get("Apple_0x0030", 0))
        slope, start = [[(20, 1.8), (0.101, 1.601)], [(70, 3), (0.303, 2.303)]][first >= 1][second > 0.01]
        headroom = 2 ** max(0, start - slope * second)
    linear = np.where(codes < 0.081, codes / 4.5, ((codes + 0.099) / 1.099) ** (1 / 0.45))
    return headroom, 1 + (headroom - 1) * linear


def _samsung_gain(tags: dict, codes: np.ndarray) -> tuple[float, np.ndarray]:
    """Its offsets are 0."""
    low, high = tags["GainMapMin"], tags["GainMapMax"]
    return 2 ** tags["HDRCapacityMax"], 2 ** (low + (high - low) * codes ** (1 / tags["Gamma"]))


@functools.cache
def _built() -> tempfile.TemporaryDirectory:
    folder = tempfile.TemporaryDirectory()
    flags = _output("pkg-config", "--cflags", "--libs", "libavif").decode().split()
    libraries = _output("pkg-config", "--variable=libdir", "libavif").decode().strip()
    source = Path(__file__).with_name("render_avif.c")
    _output("cc", source, "-o", f"{folder.name}/render_avif", *flags, f"-Wl,-rpath,{libraries}")
    return folder


def _output(*command: str | Path) -> bytes:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
