"""The vision model beside libvmaf, SSIMULACRA2 and one pass over its memory: one thread, at 1920×1080."""

import argparse
import functools
import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import av
import imagecodecs
import numpy as np

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.sources import picture_paths, read_rgb
from benchmarks.timing import in_turns
from perceptual_rc.base.model_versions import NEWEST_MODEL
from perceptual_rc.video.video_format import planes_of, video_format_of
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.kernels import BACKEND_VARIABLE, native_kernels
from perceptual_rc.vision.model import load_moving_model
from perceptual_rc.vision.motion import Coding, FramePair, score_shot

SIZE = 1920, 1080
PAIRS = 10  # in each turn, so that loading libvmaf's model is not counted against it
ROUNDS = 7
BYTES_A_PIXEL = 10  # that a comparison reads: two pictures, and the weights
FPS_OF_CLIP = {"bbb_1080p_10s.mp4": 30, "dog_phone_1080p.mp4": 30, "street_1080p.264": 25}
SHOT_FRAMES = 40
NEAR_PPD = 19  # as for a small video that fills a desktop's screen, where the finest band counts


class Shot(NamedTuple):
    pairs: list[FramePair]
    coding: Coding


class Work(NamedTuple):
    run: Callable[[], object]
    pairs: int = PAIRS


def shot_of(path: Path, fps: int) -> Shot:
    """Against a copy by x264."""
    with av.open(path) as container:
        frames = list(itertools.islice(container.decode(video=0), SHOT_FRAMES))
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.framerate = *SIZE, frames[0].format.name, fps
    encoder.time_base, encoder.options = 1 / encoder.framerate, {"crf": "20", "preset": "veryfast"}
    for index, frame in enumerate(frames):
        frame.pts, frame.time_base, frame.pict_type = index, encoder.time_base, av.video.frame.PictureType.NONE
    packets = [packet for frame in [*frames, None] for packet in encoder.encode(frame)]
    copies = [frame for packet in [*packets, None] for frame in decoder.decode(packet)]
    pairs = [FramePair(planes_of(ref), planes_of(dist), 1 / fps) for ref, dist in zip(frames, copies, strict=True)]
    return Shot(pairs, video_format_of(frames[0]).coding())


def video_work(shots: list[Shot], viewing: prc.Viewing, version: int) -> Work:
    seen = viewing.video_ppd(*SIZE), Conditions(viewing, version).display, load_moving_model(version)
    return Work(
        lambda: [score_shot(pairs, (coding, coding), *seen) for pairs, coding in shots], len(shots) * SHOT_FRAMES
    )


def model_works(ref: np.ndarray, dist: np.ndarray, shots: list[Shot], version: int) -> dict[str, Work]:
    reference = prc.Reference(ref, model_version=version)
    return {
        "prepared": Work(lambda: [reference.compare(dist) for _ in range(PAIRS)]),
        "from cold": Work(lambda: [prc.compare(ref, dist, model_version=version) for _ in range(PAIRS)]),
        "video on desktop": video_work(shots, prc.Viewing("desktop"), version),
        "video on tv": video_work(shots, prc.Viewing("tv"), version),
        f"video at {NEAR_PPD} px/deg": video_work(shots[:1], prc.Viewing(ppd=NEAR_PPD), version),
    }


def on_backend(name: str, run: Callable[[], object]) -> object:
    os.environ[BACKEND_VARIABLE] = name
    return run()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--backend", action="append", choices=native_kernels(), help="all by default")
    parser.add_argument("--model-version", type=int, default=NEWEST_MODEL)
    arguments, (width, height) = parser.parse_args(), SIZE
    photos = map(read_rgb, picture_paths(arguments.data, "large"))
    ref = next(each for each in photos if each.shape[0] >= height and each.shape[1] >= width)[:height, :width].copy()
    dist = imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(ref, 80))
    clips = [
        [av.VideoFrame.from_ndarray(pixels, format="rgb24").reformat(format="yuv420p") for _ in range(PAIRS)]
        for pixels in (ref, dist)
    ]
    shots = [shot_of(arguments.data / "clips" / name, fps) for name, fps in FPS_OF_CLIP.items()]
    memory = np.ones(width * height * BYTES_A_PIXEL // 8, np.int64)

    works = {
        "libvmaf": Work(lambda: judges.vmaf(*clips)),
        "SSIMULACRA2, by vszip": Work(lambda: judges.fast_ssimulacra2([ref] * PAIRS, [dist] * PAIRS)),
        "One pass over memory": Work(lambda: [memory.max() for _ in range(PAIRS)]),
    }
    for backend in arguments.backend or native_kernels():
        os.environ[BACKEND_VARIABLE] = backend
        for name, work in model_works(ref, dist, shots, arguments.model_version).items():
            works[f"{backend}, {name}"] = Work(functools.partial(on_backend, backend, work.run), work.pairs)
    spans = in_turns({name: work.run for name, work in works.items()}, ROUNDS)
    seconds = {name: spans[name] / work.pairs for name, work in works.items()}
    print("| | ms a pair | As fast as libvmaf |\n|---|---|---|")
    for name, span in seconds.items():
        print(f"| {name} | {1000 * span:.1f} | {seconds['libvmaf'] / span:.1f}× |")


if __name__ == "__main__":
    main()
