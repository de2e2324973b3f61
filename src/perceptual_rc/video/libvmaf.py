"""Scores from the libvmaf inside PyAV. All are of luma."""

import gc
import json
import tempfile
import threading
from collections import deque
from collections.abc import Collection, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Self

import av
import numpy as np
from av.filter.context import FilterContext

from perceptual_rc.base.errors import UsageError
from perceptual_rc.video.filters import drained
from perceptual_rc.video.video_format import VideoFormat

LEAST_SIDE_PX = 176  # for the five scales of MS-SSIM
LEAST_VMAF_SIDE_PX = 34  # for the four scales of its detail measure

# The extractor, and its key in the log.
_FEATURES = {
    "psnr": ("psnr", "psnr_y"),
    "ssim": ("float_ssim", "float_ssim"),
    "ms-ssim": ("float_ms_ssim", "float_ms_ssim"),
    "vif": ("vif:debug=true", "integer_vif"),  # only debugging sums the scales
    "adm": ("adm", "integer_adm2"),
}
METRICS = (*_FEATURES, "vmaf")

_VMAF_MODEL = "version=vmaf_v0.6.1"
_TICK = Fraction(1, 25)
_COLLECTING = threading.Lock()


class Libvmaf:
    """Takes pairs of frames one by one. FFmpeg's filter gives their scores only at the end, in a file."""

    def __init__(self, size: tuple[int, int], pix_fmt: str, **options: str) -> None:
        """Frames are converted to `pix_fmt`, and a larger copy is cropped to `size`."""
        if "libvmaf" not in av.filter.filters_available:
            raise UsageError("this build of PyAV has no libvmaf; the one on PyPI has")
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log.json")
        self._options = {"log_fmt": "json", "log_path": str(self._log), **options}
        self._preparation = [("crop", "{}:{}:0:0:exact=1".format(*size)), ("format", pix_fmt)]
        self._graph: av.filter.Graph | None = None
        self._inputs: list[FilterContext] = []
        self._pairs = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._free_graph()
        self._folder.cleanup()

    def add(self, source: av.VideoFrame, copy: av.VideoFrame) -> None:
        self._graph = self._graph or self._configured(copy, source)
        for frame in (copy, source):
            frame.pts, frame.time_base = self._pairs, _TICK
        self._push(copy, source)
        self._pairs += 1

    def scores(self) -> list[dict[str, float]]:
        """For each pair. No more can be added."""
        self._push(None, None)
        self._free_graph()
        return [frame["metrics"] for frame in json.loads(self._log.read_text())["frames"]]

    def _configured(self, *frames: av.VideoFrame) -> av.filter.Graph:
        graph = av.filter.Graph()
        graph.threads = 1
        metric = graph.add("libvmaf", None, **self._options)
        for pad, frame in enumerate(frames):
            tags = f"colorspace={int(frame.colorspace)}:range={int(frame.color_range)}"
            size = f"video_size={frame.width}x{frame.height}"
            self._inputs.append(graph.add("buffer", f"{size}:pix_fmt={frame.format.name}:time_base={_TICK}:{tags}"))
            nodes = [graph.add(*each) for each in self._preparation]
            graph.link_nodes(self._inputs[-1], *nodes)
            nodes[-1].link_to(metric, 0, pad)
        metric.link_to(graph.add("buffersink"))
        graph.configure()
        return graph

    def _push(self, *frames: av.VideoFrame | None) -> None:
        assert self._graph
        for each, frame in zip(self._inputs, frames, strict=True):
            each.push(frame)
        deque(drained(self._graph), maxlen=0)

    def _free_graph(self) -> None:
        if self._graph:
            self._graph, self._inputs = None, []
            with _COLLECTING:  # the log is written when the graph is freed, and a second collection would not wait
                gc.collect(1)  # the graph is usually young, and a full collection takes as long as many frames
                if not self._log.exists():
                    gc.collect()


def video_vmaf(reference: VideoFormat, coded: VideoFormat, stride: int = 1) -> Libvmaf:
    """As ffmpeg's filter measures by default: at the video's own size."""
    if min(reference.size) < LEAST_VMAF_SIDE_PX:
        raise UsageError(f"VMAF needs a video of at least {LEAST_VMAF_SIDE_PX} pixels a side")
    pix_fmt = "yuv420p" + "10le" * (max(reference.bits, coded.bits) > 8)
    return Libvmaf(reference.size, pix_fmt, model=_VMAF_MODEL, n_subsample=str(stride))


def libvmaf_scores(source: np.ndarray, copies: Sequence[np.ndarray], names: Collection[str]) -> dict[str, list[float]]:
    """Of still pictures. VMAF has a pass of its own, since its model would override the options of VIF."""
    scores = {}
    if features := {name: _FEATURES[name] for name in names if name != "vmaf"}:
        log = _still_log(source, copies, model="", feature="|".join(f"name={each}" for each, _ in features.values()))
        scores = {name: [frame[key] for frame in log] for name, (_, key) in features.items()}
    if "vmaf" in names:
        scores["vmaf"] = [frame["vmaf"] for frame in _still_log(source, copies, model=_VMAF_MODEL)]
    return scores


def _still_log(source: np.ndarray, copies: Sequence[np.ndarray], **options: str) -> list[dict[str, float]]:
    """The copies are a clip whose source never moves."""
    with Libvmaf((source.shape[1], source.shape[0]), "yuv444p", **options) as libvmaf:
        for copy in copies:
            libvmaf.add(_frame(source), _frame(copy))
        return libvmaf.scores()


def _frame(pixels: np.ndarray) -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24").reformat(format="yuv444p")
