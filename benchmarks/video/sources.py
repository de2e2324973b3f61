"""Lossless sources for the benchmarks, made once in a cache folder."""

import argparse
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import av

from benchmarks.clips import clip_paths, pan, read_frames, to_rgb, to_yuv, write_lossless
from benchmarks.sources import read_rgb

MONTAGE_SIZE, MONTAGE_FPS, MONTAGE_SHOT_FRAMES = (1280, 720), 25, 50


def folders(description: str) -> tuple[Path, Path]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path, help="a folder for about 8 GB of lossless video")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    return arguments.data, arguments.cache


def lossless(data: Path, cache: Path, name: str) -> Path:
    """A clip, decoded."""
    (path,) = (path for path in clip_paths(data) if path.stem == name)
    if path.is_dir():
        return _cached(cache / f"{name}.y4m", read_frames(path), 24)
    with av.open(path) as container:
        fps = round(container.streams.video[0].guessed_rate)
    return _cached(cache / f"{name}.y4m", read_frames(path), fps)


def long_pan(data: Path, cache: Path) -> Path:
    """One 10 s shot at 1080p."""
    pictures = pan(read_rgb(data / "pictures/large/ddcd24d9.png"), (1920, 1080), 250, 1, zoom_a_frame=0.001)
    return _cached(cache / "pan.y4m", map(to_yuv, pictures), 25)


def montage(data: Path, cache: Path) -> Path:
    """Ten unlike shots of 2 s: camera, animation, a screen, and pans over photos."""

    def cut(name: str, start: int) -> Iterator[av.VideoFrame]:
        for frame in read_frames(data / "clips" / name, start, start + MONTAGE_SHOT_FRAMES):
            rgb = av.VideoFrame.from_ndarray(to_rgb(frame), "rgb24")
            yield to_yuv(rgb.reformat(*MONTAGE_SIZE, interpolation="LANCZOS").to_ndarray())

    def panned(name: str, px_a_frame: float) -> Iterator[av.VideoFrame]:
        photo = read_rgb(data / f"pictures/large/{name}.png")
        yield from map(to_yuv, pan(photo, MONTAGE_SIZE, MONTAGE_SHOT_FRAMES, px_a_frame))

    shots = [
        *(cut("street_1080p.264", 0), panned("097cb426", 2), cut("bbb_1080p_10s.mp4", 100), panned("b51d5fb5", 6)),
        *(cut("cockatoo_720p_444.mp4", 60), cut("screen_pdf_1024x768.264", 0), panned("d1a9be98", 0.5)),
        *(cut("flower_720p.264", 100), panned("ddcd24d9", 3), cut("bbb_720p_cuts.mp4", 20)),
    ]
    return _cached(cache / "montage.y4m", itertools.chain(*shots), MONTAGE_FPS)


def _cached(path: Path, frames: Iterable[av.VideoFrame], fps: int) -> Path:
    if not path.exists():
        write_lossless(path.with_stem("partial"), frames, fps).rename(path)
    return path
