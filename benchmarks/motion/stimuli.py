"""Seeded recipes for the half-second clips that the bridge labels."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from benchmarks.clips import clip_paths, from_packed, pan, read_frames, to_rgb, to_yuv
from benchmarks.judges import DESKTOP_PPD
from benchmarks.sources import is_held_out, picture_paths, read_rgb
from perceptual_rc.video.encoders import default_encoder
from perceptual_rc.vision.motion import Coding
from perceptual_rc.vision.signal import SRGB

WINDOW_SIZE, FIT_SIZE = (768, 640), (288, 288)
LABELLED_SECONDS = 0.5
CODINGS = (Coding(8, False, (0.2126, 0.0722), SRGB),) * 2
FIT_ROUNDS, SCORED_ROUNDS = 4, 2
# Encoder, decoder, options, and the CRFs of mild and of harsh damage.
CODECS = {
    "h264": ("libx264", "h264", {"preset": "medium"}, (12, 36)),
    "hevc": ("libx265", "hevc", {"preset": "fast", "x265-params": "log-level=none"}, (12, 36)),
    "av1": ("libsvtav1", "libdav1d", {"preset": "9"}, (10, 58)),
    "vp9": ("libvpx-vp9", "vp9", {"cpu-used": "4", "b": "0"}, (8, 54)),
}

Rng = np.random.Generator


@dataclass(frozen=True)
class OutputConfig:
    path: Path
    distortion: str
    round: int

    @property
    def source(self) -> str:
        return self.path.stem

    @property
    def name(self) -> str:
        return f"{self.source}-{self.distortion}-{self.round}"

    def make(self) -> tuple[np.ndarray, int, float]:
        """Source and copy as packed 4:2:0 frames, their frame rate, and px/deg."""
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        is_scored = is_held_out(self.source)
        fps = int(rng.choice([12, 20, 24, 25, 30, 60], p=[0.07, 0.08, 0.25, 0.25, 0.25, 0.1]))
        ppd = DESKTOP_PPD if rng.random() < 0.4 else round(math.exp(rng.uniform(math.log(9), math.log(120))), 1)
        labelled = round(LABELLED_SECONDS * fps)
        frames = self._frames(WINDOW_SIZE if is_scored else FIT_SIZE, 2 * labelled + 4, rng)
        strength = rng.random() ** ((DESKTOP_PPD / ppd) ** 0.6)
        if self.distortion in CODECS:
            copy = through_codec(frames, self.distortion, fps, {"crf": _crf(self.distortion, strength)})
        else:
            copy = _flickering(frames, strength, rng)
        first = 0 if rng.random() < 0.3 else rng.integers(0, max(1, len(frames) - labelled + 1))
        return np.stack([frames, copy])[:, first : first + labelled], fps, ppd

    def _frames(self, size: tuple[int, int], count: int, rng: Rng) -> np.ndarray:
        if self.path.suffix == ".png":
            speed = rng.choice([0, 1, 1, 1, 1]) * math.exp(rng.uniform(math.log(0.2), math.log(16)))
            zoom = rng.choice([0, 0, 0.004, 0.015])
            pictures = np.array(list(pan(read_rgb(self.path), size, count, speed, rng.uniform(0, 2 * math.pi), zoom)))
            if rng.random() < 0.3:
                pictures = pictures + rng.normal(0, rng.uniform(0.5, 3), (*pictures.shape[:3], 1)).astype(np.float32)
        else:
            pictures = _cropped_run(self.path, size, count, rng)
        gain = rng.uniform(0.25, 0.6) if rng.random() < 0.12 else 1  # a dark scene
        return np.array([to_yuv(_to_bytes(picture * gain)).to_ndarray() for picture in pictures])


def recipes(data: Path) -> Iterator[OutputConfig]:
    """Round by round, so that a run cut short still covers every source."""
    clips, large = clip_paths(data), picture_paths(data, "large")
    others = [path for path in picture_paths(data) if path not in large and not is_held_out(path.stem)]
    for round_ in range(FIT_ROUNDS):
        for path in [*clips, *large]:
            if not is_held_out(path.stem) or round_ < SCORED_ROUNDS:
                yield from (OutputConfig(path, codec, round_) for codec in CODECS)
        for index, path in enumerate(others):
            yield OutputConfig(path, [*CODECS, "flicker"][(index + round_) % 5], round_)


def through_codec(frames: np.ndarray, codec: str, fps: int, options: dict[str, str]) -> np.ndarray:
    encoder_name, decoder_name, usual, _ = CODECS[codec]
    encoder, decoder = av.CodecContext.create(encoder_name, "w"), av.CodecContext.create(decoder_name, "r")
    encoder.width, encoder.height, encoder.pix_fmt = frames.shape[2], frames.shape[1] * 2 // 3, "yuv420p"
    encoder.time_base, encoder.framerate, encoder.options = Fraction(1, fps), Fraction(fps), usual | options
    encoder.thread_count = decoder.thread_count = 1
    default_encoder(codec).open(encoder)
    packets = []
    for index, planes in enumerate(frames):
        frame = from_packed(planes)
        frame.pts = index
        packets += encoder.encode(frame)
    packets += [*encoder.encode(None), None]
    return np.array([frame.to_ndarray() for packet in packets for frame in decoder.decode(packet)])


def _crf(codec: str, strength: float) -> str:
    mild, harsh = CODECS[codec][3]
    return str(round(mild + (harsh - mild) * strength))


def _flickering(frames: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    """Blocks of luma that change from frame to frame: encoders alone leave the coarse bands nearly untouched."""
    count, height, width = len(frames), frames.shape[1] * 2 // 3, frames.shape[2]
    block_px = int(rng.choice([1, 4, 16, 96]))
    blocks = rng.normal(0, 0.7 * 6**strength, (count, height // block_px, width // block_px))
    copy = frames.astype(np.float32)
    copy[:, :height] += blocks.repeat(block_px, 1).repeat(block_px, 2)
    return _to_bytes(copy)


def _cropped_run(path: Path, size: tuple[int, int], count: int, rng: Rng) -> np.ndarray:
    """Halving a large clip leaves less of its own compression."""
    start = int(rng.integers(0, max(1, _length(path) - count)))
    halves, corner, pictures = rng.random() < 0.4, rng.random(2), []
    for frame in read_frames(path, start, start + count):
        if halves and frame.height >= 2 * size[1]:
            frame = frame.reformat(frame.width // 2, frame.height // 2, interpolation="AREA", threads=1)
        width, height = np.minimum(size, (frame.width // 8 * 8, frame.height // 8 * 8))
        left, top = (corner * (frame.width - width, frame.height - height)).astype(int)
        pictures.append(to_rgb(frame)[top : top + height, left : left + width].copy())
    return np.array(pictures)


def _length(path: Path) -> int:
    if path.is_dir():
        return len(list(path.glob("*.png")))
    with av.open(path) as container:
        return sum(packet.size > 0 for packet in container.demux(video=0))


def _to_bytes(values: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)
