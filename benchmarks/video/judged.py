"""Plain encodes and the judges' scores of them, each made once in a cache folder."""

import hashlib
import itertools
import json
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.clips import read_frames, to_rgb
from benchmarks.video.sources import SHORT_FRAMES, SHORT_SIZE
from perceptual_rc.video.encoders import EncoderConfig, default_encoder
from perceptual_rc.video.video_format import LIMITED, VideoFormat

DEEP = "yuv420p10le"
PPD = 38  # a short clip stands for a part of a 1080p picture on a desktop screen
OURS = "our model"
# Odd, so that the frames that are scored come from every layer of a GOP.
_VMAF_STRIDE, _SSIMULACRA2_STRIDE = 5, 7


@dataclass(frozen=True)
class Variant:
    codec: str
    is_tuned: bool = False
    pix_fmt: str = "yuv420p"
    preset: str = "medium"
    params: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, str] = field(default_factory=dict)

    def encode(self, source: Path, crf: float) -> tuple[Path, float]:
        own = {"is_tuned": self.is_tuned, "preset": self.preset, "params": self.params, "options": self.options}
        config = EncoderConfig(VideoFormat(*SHORT_SIZE, self.pix_fmt, 2, LIMITED, 2, 2), Fraction(25), **own)
        options = default_encoder(self.codec).options(crf, config, 1)
        return plain_encode(source, self.codec, {"pix_fmt": self.pix_fmt, **options})

    def score(self, source: Path, crf: float, judge: str) -> float:
        """Of a short clip. Higher is better."""
        copy, _ = self.encode(source, crf)
        if judge == OURS:
            return -math.log(remembered(copy.with_suffix(".jnd"), lambda: prc.compare(source, copy, ppd=PPD).jnd))
        return shot_scores(source, copy, judge, SHORT_FRAMES)[0]

    def crf_at(self, source: Path, jnd: float) -> float:
        """Two steps along the typical curve."""
        curve = default_encoder(self.codec).curve
        crf = round(curve.setting_for(jnd, PPD))
        for _ in range(2):
            miss = math.log(jnd) + self.score(source, crf, OURS)
            crf = crf if abs(miss) < 0.15 else round(curve.moved(crf, miss))
        return crf

    def cost(self, source: Path, crf: float) -> np.ndarray:
        """The logarithms of its bytes and its CPU seconds."""
        copy, seconds = self.encode(source, crf)
        return np.log([video_bytes(copy), seconds])


def crfs_around(crfs: Sequence[int], start: float, reaches: Callable[[float], bool]) -> tuple[int, int]:
    """A CRF that falls short, and its neighbour that does not."""
    at = int(np.clip(np.searchsorted(crfs, start), 1, len(crfs) - 1))
    while at < len(crfs) - 1 and reaches(crfs[at]):
        at += 1
    while at > 1 and not reaches(crfs[at - 1]):
        at -= 1
    return crfs[at], crfs[at - 1]


def remembered(path: Path, work: Callable[[], Any]) -> Any:
    if not path.exists():
        path.write_text(json.dumps(work()))
    return json.loads(path.read_text())


def plain_encode(source: Path, codec: str, options: Mapping[str, str]) -> tuple[Path, float]:
    """One run on one thread, and its CPU seconds. `options` are as in a result's `encoder_options`."""
    digest = hashlib.sha256(repr((sorted(options.items()), av.ffmpeg_version_info)).encode()).hexdigest()[:12]
    output = source.with_name(f"{source.stem}-{codec}-{digest}.mp4")
    return output, remembered(output.with_suffix(".seconds"), lambda: _encode(source, output, codec, dict(options)))


def video_bytes(path: Path) -> int:
    """Without the container's, which would count for much in a short clip."""
    with av.open(path) as container:
        return sum(packet.size for packet in container.demux(video=0))


def shot_scores(source: Path, copy: Path, judge: str, shot_frames: int) -> list[float]:
    """One judge's mean over each shot. Every frame goes in at 10 bits, whatever its own depth."""

    def means() -> list[float]:
        pairs = zip(
            *((frame.reformat(format=DEEP) for frame in read_frames(path)) for path in (source, copy)), strict=True
        )
        shots = iter(lambda: list(itertools.islice(pairs, shot_frames)), [])
        return [float(np.mean(JUDGES[judge](*zip(*shot, strict=True)))) for shot in shots]

    return remembered(copy.with_name(f"{copy.stem} by {judge} against {source.stem}.json"), means)


def _ssimulacra2(*clips: list[av.VideoFrame]) -> list[float]:
    return judges.fast_ssimulacra2(*([*map(to_rgb, clip[3::_SSIMULACRA2_STRIDE])] for clip in clips))


JUDGES = {
    "SSIMULACRA2": _ssimulacra2,
    "VMAF v1": lambda ref, dist: judges.vmaf(ref, dist, judges.VMAF_V1, _VMAF_STRIDE, is_clipped=False),
    "VMAF 0.6.1": lambda ref, dist: judges.vmaf(ref, dist, stride=_VMAF_STRIDE),
}


def _encode(source: Path, output: Path, codec: str, options: dict[str, str]) -> float:
    encoder, started = default_encoder(codec), time.process_time()
    with av.open(source) as reading, av.open(output, "w") as writing:
        video = reading.streams.video[0]
        stream = writing.add_stream(encoder.name, video.guessed_rate, pix_fmt=options.pop("pix_fmt"))
        context = stream.codec_context
        context.width, context.height, context.thread_count = video.width, video.height, 1
        context.time_base, context.options = Fraction(1 / video.guessed_rate), options
        encoder.open(context)
        for frame in reading.decode(video):
            frame.pict_type = 0
            writing.mux(stream.encode(frame))
        writing.mux(stream.encode(None))
    return time.process_time() - started
