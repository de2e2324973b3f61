"""Five-minute sources, cut at random from windows on the clips and pans over the photos."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from benchmarks.clips import from_packed, pan, read_frames, to_yuv
from benchmarks.sources import read_rgb

SIZE, FPS = (384, 216), 24
_FOOTAGE_SIZE = (640, 360)


class Footage(NamedTuple):
    clips: tuple[str, ...]
    photos: tuple[str, ...]


# The forecast's constants were chosen on the first, and are measured on the second.
FITTED = Footage(("bbb_1080p_10s.mp4", "flower_720p.264", "dog_phone_1080p.mp4"), ("097cb426", "100f1789", "28d24b9c"))
HELD_OUT = Footage(
    ("bbb_720p_cuts.mp4", "cockatoo_720p_444.mp4", "street_1080p.264", "screen_pdf_1024x768.264"),
    ("9466a908", "afe3676b", "b51d5fb5", "c80999cd", "d1a9be98", "ddcd24d9"),
)


class Kind(NamedTuple):
    shot_seconds: tuple[float, float]
    x264_options: dict[str, str]


KINDS = {
    "edit": Kind((2, 12), {"crf": "12"}),
    "camera": Kind((8, 30), {"b": "1500k", "maxrate": "1500k", "bufsize": "1500k", "g": "24", "sc_threshold": "0"}),
    "download": Kind((2, 12), {"crf": "30"}),
}


def long_source(data: Path, cache: Path, kind: str, footage: Footage = HELD_OUT, seconds: int = 300) -> Path:
    path = cache / f"{kind}-{'fitted' if footage is FITTED else 'held-out'}-{seconds}.mp4"
    if path.exists():
        return path
    random = np.random.default_rng([list(KINDS).index(kind), footage is FITTED])
    shots = (_shot(data, footage, KINDS[kind], random) for _ in itertools.count())
    with av.open(partial := path.with_stem("partial"), "w") as container:
        options = {"preset": "veryfast", "threads": "1", **KINDS[kind].x264_options}
        stream = container.add_stream("libx264", FPS, options, width=SIZE[0], height=SIZE[1])
        stream.codec_context.colorspace = stream.codec_context.color_range = 1
        for number, frame in zip(range(seconds * FPS), itertools.chain.from_iterable(shots), strict=False):
            frame.pts = number
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return partial.rename(path)


def _shot(data: Path, footage: Footage, kind: Kind, random: np.random.Generator) -> Iterator[av.VideoFrame]:
    count = round(FPS * np.exp(random.uniform(*np.log(kind.shot_seconds))))
    if random.random() < 0.25:
        photo = read_rgb(data / f"pictures/large/{random.choice(footage.photos)}.png")
        yield from map(to_yuv, pan(photo, SIZE, count, random.uniform(0.1, 3), random.uniform(0, 2 * np.pi)))
        return
    frames = _planes(data / "clips" / random.choice(footage.clips))
    left, top = (2 * random.integers((whole - side) // 2) for whole, side in zip(_FOOTAGE_SIZE, SIZE, strict=True))
    there_and_back = itertools.cycle([*frames, *frames[-2:0:-1]])
    start = random.integers(len(frames))
    for planes in itertools.islice(there_and_back, start, start + count):
        windows = [
            plane[top // step : (top + SIZE[1]) // step, left // step : (left + SIZE[0]) // step].ravel()
            for plane, step in zip(planes, (1, 2, 2), strict=True)
        ]
        yield from_packed(np.concatenate(windows).reshape(-1, SIZE[0]))


@functools.cache
def _planes(clip: Path) -> list[list[np.ndarray]]:
    width, height = _FOOTAGE_SIZE
    packed = (frame.reformat(width, height, "yuv420p", threads=1).to_ndarray() for frame in read_frames(clip))
    return [[each[:height], *each[height:].reshape(2, height // 2, width // 2)] for each in packed]
