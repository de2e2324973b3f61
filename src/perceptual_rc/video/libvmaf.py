"""Still pictures' scores from the libvmaf inside PyAV. All are of luma."""

import contextlib
import gc
import json
import tempfile
import threading
from collections.abc import Collection, Sequence
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from perceptual_rc.base.errors import UsageError

LEAST_SIDE_PX = 176  # for the five scales of MS-SSIM

# The extractor, and its key in the log.
_FEATURES = {
    "psnr": ("psnr", "psnr_y"),
    "ssim": ("float_ssim", "float_ssim"),
    "ms-ssim": ("float_ms_ssim", "float_ms_ssim"),
    "vif": ("vif:debug=true", "integer_vif"),  # only debugging sums the scales
    "adm": ("adm", "integer_adm2"),
}
METRICS = (*_FEATURES, "vmaf")

_TICK = Fraction(1, 25)
_COLLECTING = threading.Lock()


def libvmaf_scores(source: np.ndarray, copies: Sequence[np.ndarray], names: Collection[str]) -> dict[str, list[float]]:
    """VMAF has a pass of its own, since its model would override the options of VIF."""
    scores = {}
    if features := {name: _FEATURES[name] for name in names if name != "vmaf"}:
        log = _log(source, copies, model="", feature="|".join(f"name={each}" for each, _ in features.values()))
        scores = {name: [frame[key] for frame in log] for name, (_, key) in features.items()}
    if "vmaf" in names:
        scores["vmaf"] = [frame["vmaf"] for frame in _log(source, copies, model="version=vmaf_v0.6.1")]
    return scores


def _log(source: np.ndarray, copies: Sequence[np.ndarray], **options: str) -> list[dict[str, float]]:
    if "libvmaf" not in av.filter.filters_available:
        raise UsageError("this build of PyAV has no libvmaf; the one on PyPI has")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.json")
        _run(source, copies, {"log_fmt": "json", "log_path": str(path), **options})
        with _COLLECTING:  # the log is written when the graph is freed, and a second collection would not wait
            gc.collect()
        return [frame["metrics"] for frame in json.loads(path.read_text())["frames"]]


def _run(source: np.ndarray, copies: Sequence[np.ndarray], options: dict[str, str]) -> None:
    """The copies are a clip whose source never moves."""
    graph, (height, width, _) = av.filter.Graph(), source.shape
    inputs = [
        graph.add_buffer(width=width, height=height, format=av.VideoFormat("yuv444p"), time_base=_TICK) for _ in "ab"
    ]
    metric, sink = graph.add("libvmaf", None, **options), graph.add("buffersink")
    for pad, each in enumerate(inputs):
        each.link_to(metric, 0, pad)
    metric.link_to(sink)
    graph.configure()
    for number, pair in enumerate([*((copy, source) for copy in copies), (None, None)]):
        for each, pixels in zip(inputs, pair, strict=True):
            each.push(None if pixels is None else _frame(pixels, number))
        with contextlib.suppress(av.BlockingIOError, av.EOFError):
            while True:
                sink.pull()


def _frame(pixels: np.ndarray, number: int) -> av.VideoFrame:
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24").reformat(format="yuv444p")
    frame.pts, frame.time_base = number, _TICK
    return frame
