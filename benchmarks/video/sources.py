"""Lossless sources for the benchmarks, made once in a cache folder."""

import argparse
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageOps

from benchmarks.clips import clip_paths, pan, read_frames, to_rgb, to_yuv, write_lossless
from benchmarks.sources import centre, read_rgb

MONTAGE_SIZE, MONTAGE_FPS, MONTAGE_SHOT_FRAMES = (1280, 720), 25, 50
SHORT_SIZE, SHORT_FRAMES = (512, 288), 48

# A clip with its first frame, or a photo with the pixels that it moves in a frame.
CHOSE_THE_TUNING = {
    "clips/flower_720p.264": 100,
    "clips/bbb_720p_cuts.mp4": 20,
    "clips/dog_phone_1080p.mp4": 0,
    "clips/street_1080p.264": 0,
    "clips/mobile_cif_pcm.264": 0,
    "clips/screen_pdf_1024x768.264": 0,
    "pictures/large/097cb426.png": 1.3,
    "pictures/large/b51d5fb5.png": 4.7,
}
HELD_OUT_OF_TUNING = {
    "everyday-video/sample_edit_list.mp4": 10,
    "everyday-video/hdr10-av1.mp4": 30,
    "everyday-video/sony_a7m3_1080i.mts": 0,
    "everyday-video/camera_mjpeg.avi": 0,
    "pictures/large/100f1789.png": 0.6,
    "pictures/large/28d24b9c.png": 3.1,
    "pictures/large/9466a908.png": 1.7,
    "pictures/large/afe3676b.png": 5.3,
    "pictures/large/c80999cd.png": 2.4,
}


def folders(description: str) -> tuple[Path, Path]:
    arguments = _parsed(argparse.ArgumentParser(description=description))
    return arguments.data, arguments.cache


def run_parts(description: str, *parts: Callable[[Path, Path], None]) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=[part.__name__ for part in parts])
    arguments = _parsed(parser)
    for part in parts:
        if arguments.only in (None, part.__name__):
            part(arguments.data, arguments.cache)


def _parsed(parser: argparse.ArgumentParser) -> argparse.Namespace:
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path, help="a folder for about 8 GB of lossless video")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    return arguments


def lossless(data: Path, cache: Path, name: str) -> Path:
    """A clip, decoded."""
    (path,) = (path for path in clip_paths(data) if path.stem == name)
    if path.is_dir():
        return cached(cache / f"{name}.y4m", read_frames(path), 24)
    with av.open(path) as container:
        fps = round(float(container.streams.video[0].guessed_rate))
    return cached(cache / f"{name}.y4m", read_frames(path), fps)


def long_pan(data: Path, cache: Path) -> Path:
    """One 30 s shot at 720p."""
    pictures = pan(read_rgb(data / "pictures/large/ddcd24d9.png"), (1280, 720), 750, 0.7, zoom_a_frame=0.0003)
    return cached(cache / "pan.y4m", map(to_yuv, pictures), 25)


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
    return cached(cache / "montage.y4m", itertools.chain(*shots), MONTAGE_FPS)


def short_shot(data: Path, cache: Path, name: str) -> Path:
    """Small enough to encode many times. Shrinking a large clip hides its own compression. HDR is read as SDR."""
    path, start_or_speed = data / name, (CHOSE_THE_TUNING | HELD_OUT_OF_TUNING)[name]

    def shrunk(frame: av.VideoFrame) -> np.ndarray:
        image = Image.fromarray(to_rgb(frame))
        if image.width > 2 * SHORT_SIZE[0] or image.height > image.width:
            image = ImageOps.cover(image, (640, 360), Image.Resampling.LANCZOS)
        return centre(np.array(image), *SHORT_SIZE)

    def pictures() -> Iterator[np.ndarray]:
        if path.suffix == ".png":
            with Image.open(path) as photo:
                halved = np.array(photo.convert("RGB").reduce(2))
            yield from pan(halved, SHORT_SIZE, SHORT_FRAMES, start_or_speed, zoom_a_frame=0.001)
        else:
            yield from map(shrunk, read_frames(path, start_or_speed, start_or_speed + SHORT_FRAMES))

    return cached(cache / f"short-{path.stem}.y4m", map(to_yuv, pictures()), 25)


def cached(path: Path, frames: Iterable[av.VideoFrame], fps: int) -> Path:
    if not path.exists():
        write_lossless(path.with_stem("partial"), frames, fps).rename(path)
    return path
