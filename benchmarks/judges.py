"""Quality metrics that this project did not design, on uint8 sRGB arrays (H, W, 3).

Set-up, in an environment of its own (none of this is a dependency of the product):

    pip install torch==2.13.0 av scipy matplotlib einops ffmpeg-python huggingface_hub imageio ssimulacra2
    pip install --no-deps cvvdp          # with its dependencies it brings a CUDA torch of several GB
    apt-get install libjxl0.7            # Butteraugli
    pip install jpeglib pyjpegli mozjpeg-lossless-optimization    # peers
    pip install vapoursynth-vszip        # fast_ssimulacra2; it needs Python 3.12

CPU seconds for one 1920x1080 pair: cvvdp 3.5, ssimulacra2 4.3 (NumPy port), butteraugli 1.8, vmaf 0.09.
"""

from __future__ import annotations

import ctypes
import functools
import gc
import importlib.util
import json
import math
import sys
import tempfile
import types
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import av.filter
import numpy as np
from PIL import Image

DESKTOP_PPD = 37.84
VMAF_V1 = "vmaf_v1.0.16_3d0h"  # it sees banding and colour, and is meant for 10-bit frames
CLIP_GAIN = 1.676  # ColorVideoVDP scores a frozen clip this much worse than the same still


def cvvdp_jnd(ref: np.ndarray, dist: np.ndarray, ppd: float = DESKTOP_PPD, fps: float = 0) -> float:
    """ColorVideoVDP on the JPEG AIC scale. Clips are (frames, H, W, 3) and need `fps`.

    The mapping was fitted to people for stills at DESKTOP_PPD; elsewhere it is an extrapolation.
    """
    import torch

    with torch.no_grad():
        order = "HWC" if ref.ndim == 3 else "FHWC"
        jod, _ = _cvvdp(ppd).predict(np.array(dist), np.array(ref), dim_order=order, frames_per_second=fps)
    jnd = 3.1889 * max(0.0, 10 - float(jod)) ** 1.0129
    return float(jnd if ref.ndim == 3 else jnd / CLIP_GAIN)


def ssimulacra2(ref: np.ndarray, dist: np.ndarray) -> float:
    """100 is identical; about 80 is one JND. This port can read 1.5 below the reference C++."""
    from ssimulacra2 import compute_ssimulacra2_with_alpha

    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{name}.png" for name in ("ref", "dist")]
        for pixels, path in zip((ref, dist), paths, strict=True):
            Image.fromarray(pixels).save(path, compress_level=1)
        return float(compute_ssimulacra2_with_alpha(*paths))


def fast_ssimulacra2(ref: Sequence[np.ndarray], dist: Sequence[np.ndarray]) -> list[float]:
    """A score a pair, by vszip, the fastest port, on one thread."""
    import vapoursynth

    core = vapoursynth.core
    core.num_threads = 1

    def clip(frames: Sequence[np.ndarray]) -> Any:
        def filled(n: int, f: Any) -> Any:
            frame = f.copy()
            for plane in range(3):
                np.asarray(frame[plane])[:] = frames[n][..., plane]
            return frame

        height, width, _ = frames[0].shape
        blank = core.std.BlankClip(width=width, height=height, format=vapoursynth.RGB24, length=len(frames))
        return core.std.ModifyFrame(blank, blank, filled)

    scored = core.vszip.SSIMULACRA2(clip(ref), clip(dist))
    return [float(scored.get_frame(n).props["SSIMULACRA2"]) for n in range(len(ref))]


def butteraugli(ref: np.ndarray, dist: np.ndarray) -> tuple[float, float]:
    """(maximum, 3-norm); 0 is identical."""
    lib, pointer = ctypes.CDLL("libjxl.so.0.7"), ctypes.c_void_p
    lib.JxlButteraugliApiCreate.restype = lib.JxlButteraugliCompute.restype = pointer
    lib.JxlButteraugliResultGetMaxDistance.restype = lib.JxlButteraugliResultGetDistance.restype = ctypes.c_float
    pair = np.ascontiguousarray(ref), np.ascontiguousarray(dist)
    rgb8 = ctypes.byref(_PixelFormat(channels=3, data_type=2))
    buffers = [arg for a in pair for arg in (rgb8, pointer(a.ctypes.data), ctypes.c_size_t(a.nbytes))]
    api = pointer(lib.JxlButteraugliApiCreate(None))
    lib.JxlButteraugliApiSetIntensityTarget(api, ctypes.c_float(80))
    result = pointer(lib.JxlButteraugliCompute(api, ref.shape[1], ref.shape[0], *buffers))
    scores = (
        lib.JxlButteraugliResultGetMaxDistance(result),
        lib.JxlButteraugliResultGetDistance(result, ctypes.c_float(3)),
    )
    lib.JxlButteraugliResultDestroy(result)
    lib.JxlButteraugliApiDestroy(api)
    return scores


def vmaf(
    ref: Sequence[av.VideoFrame],
    dist: Sequence[av.VideoFrame],
    model: str = "vmaf_v0.6.1",
    stride: int = 1,
    is_clipped: bool = True,
) -> list[float]:
    """A score a frame, from the libvmaf inside PyAV. Frames share one YUV format; their timestamps are overwritten.

    Good copies of a fast shot all score 100 where it is clipped, and can't be ranked.
    """
    described = f"version={model}" + ("" if is_clipped else ":disable_clip=true")
    return _libvmaf("vmaf", ref, dist, model=described, n_subsample=str(stride))


def added_cambi(ref: np.ndarray, dist: np.ndarray) -> float:
    """How much more banding CAMBI finds in the copy than in the source; about 5 is slightly annoying.

    Luma goes in at 10 bits, so that the conversion adds no bands of its own.
    """
    frames = [av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format="rgb24") for pixels in (ref, dist)]
    clips = ([frame.reformat(format="yuv444p10le") for frame in frames] for _ in range(2))
    before, after = _libvmaf("cambi", *clips, model="", feature="name=cambi")
    return max(0.0, after - before)


class _PixelFormat(ctypes.Structure):
    _fields_ = [
        ("channels", ctypes.c_uint32),
        ("data_type", ctypes.c_int),
        ("endianness", ctypes.c_int),
        ("align", ctypes.c_size_t),
    ]


def _libvmaf(key: str, ref: Sequence[av.VideoFrame], dist: Sequence[av.VideoFrame], **options: str) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "vmaf.json")
        _run_vmaf(ref, dist, log_fmt="json", log_path=str(log), n_threads="0", **options)
        gc.collect()  # libvmaf writes its log only when the graph is freed
        return [frame["metrics"][key] for frame in json.loads(log.read_text())["frames"]]


def _run_vmaf(ref: Sequence[av.VideoFrame], dist: Sequence[av.VideoFrame], **options: str) -> None:
    first, tick = ref[0], Fraction(1, 25)
    graph = av.filter.Graph()
    inputs = [
        graph.add_buffer(width=first.width, height=first.height, format=first.format.name, time_base=tick)
        for _ in range(2)
    ]
    metric = graph.add("libvmaf", **options)
    sink = graph.add("buffersink")
    for pad, source in enumerate(inputs):
        source.link_to(metric, 0, pad)
    metric.link_to(sink)
    graph.configure()
    for index, pair in enumerate([*zip(dist, ref, strict=True), (None, None)]):
        for source, frame in zip(inputs, pair, strict=True):
            if frame is not None:
                frame.pts, frame.time_base = index, tick
            source.push(frame)
        try:
            while True:
                sink.pull()
        except (av.BlockingIOError, av.EOFError):
            pass


@functools.lru_cache(maxsize=8)
def _cvvdp(ppd: float) -> Any:
    import torch

    if "pycvvdp" not in sys.modules and not importlib.util.find_spec("torchvision"):
        _stand_in_for_torchvision()
    import pycvvdp

    pixel_m = 24 * 0.0254 / math.hypot(1920, 1080)
    distance_m = pixel_m / 2 / math.tan(math.radians(0.5 / ppd))
    geometry = pycvvdp.vvdp_display_geometry((1920, 1080), diagonal_size_inches=24, distance_m=distance_m)
    return pycvvdp.cvvdp(display_name="standard_fhd", display_geometry=geometry, device=torch.device("cpu"), quiet=True)


def _stand_in_for_torchvision() -> None:
    """cvvdp needs one blur from torchvision, which does not import beside the CPU build of torch."""
    import torch

    def gaussian_blur(size: int, sigma: float) -> Any:
        taps = torch.exp(-0.5 * ((torch.arange(size) - (size - 1) / 2) / sigma) ** 2)
        taps /= taps.sum()

        def forward(planes: torch.Tensor) -> torch.Tensor:
            height, width = planes.shape[-2:]
            out = torch.nn.functional.pad(planes.reshape(-1, 1, height, width), (size // 2,) * 4, mode="reflect")
            out = sum(tap * out[..., i : i + width] for i, tap in enumerate(taps))
            out = sum(tap * out[..., i : i + height, :] for i, tap in enumerate(taps))
            return out.reshape(planes.shape)

        return types.SimpleNamespace(forward=forward)

    members = {"": {}, ".transforms": {"GaussianBlur": gaussian_blur}, ".ops": {"MLP": None}}
    for suffix, names in members.items():
        module = sys.modules["torchvision" + suffix] = types.ModuleType("torchvision" + suffix)
        vars(module).update(names)
