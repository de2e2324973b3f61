"""The vision model beside libvmaf, SSIMULACRA2 and one pass over its memory: one thread, at 1920×1080."""

import argparse
import functools
import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import av
import imagecodecs
import numpy as np

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.sources import centre, picture_paths, read_rgb
from benchmarks.timing import in_turns
from perceptual_rc.base.model_versions import NEWEST_MODEL
from perceptual_rc.video.video_format import cropped, planes_of, video_format_of
from perceptual_rc.vision.analysis import Distance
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
CROP, CROP_FRAMES = (512, 384), 15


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


def on_backend(name: str, run: Callable[[], Any]) -> Any:
    os.environ[BACKEND_VARIABLE] = name
    return run()


def readings(photos: list[np.ndarray], shots: list[Shot], version: int) -> list[Distance | prc.Comparison]:
    """Of crops, since the reference kernels are slow."""
    crops = [centre(photo, *CROP) // dimmed for photo in photos for dimmed in (1, 8)]
    stills = [prc.compare(crop, through_jpeg(crop), model_version=version) for crop in crops]
    seen = Conditions(prc.Viewing(), version).display, load_moving_model(version)
    return stills + [
        score_shot(map(cropped_pair, pairs[:CROP_FRAMES]), (coding, coding), ppd, *seen)
        for pairs, coding in shots
        for ppd in (NEAR_PPD, 2 * NEAR_PPD)
    ]


def cropped_pair(pair: FramePair) -> FramePair:
    return FramePair(cropped(list(pair.ref), *CROP), cropped(list(pair.dist), *CROP), pair.seconds)


def through_jpeg(pixels: np.ndarray) -> np.ndarray:
    return imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(pixels, 80))


def print_agreement(backends: list[str], read: Callable[[], list[Distance | prc.Comparison]]) -> None:
    plain = on_backend("numba", read)
    for backend in backends:
        pairs = list(zip(on_backend(backend, read), plain, strict=True))
        jnd = max(abs(ours.jnd / theirs.jnd - 1) for ours, theirs in pairs)
        patch = max(np.abs(ours.patches - theirs.patches).max() / theirs.patches.max() for ours, theirs in pairs)
        print(f"{backend} is within {jnd:.2%} of the reference kernels, and a patch within {patch:.2%} of the worst")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--backend", action="append", choices=native_kernels(), help="all by default")
    parser.add_argument("--model-version", type=int, default=NEWEST_MODEL)
    arguments, (width, height) = parser.parse_args(), SIZE
    backends = arguments.backend or list(native_kernels())
    photos = [read_rgb(path) for path in picture_paths(arguments.data, "large")]
    ref = next(each for each in photos if each.shape[0] >= height and each.shape[1] >= width)[:height, :width].copy()
    dist = through_jpeg(ref)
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
    for backend in backends:
        os.environ[BACKEND_VARIABLE] = backend
        for name, work in model_works(ref, dist, shots, arguments.model_version).items():
            works[f"{backend}, {name}"] = Work(functools.partial(on_backend, backend, work.run), work.pairs)
    spans = in_turns({name: work.run for name, work in works.items()}, ROUNDS)
    seconds = {name: spans[name] / work.pairs for name, work in works.items()}
    print("| | ms a pair | As fast as libvmaf |\n|---|---|---|")
    for name, span in seconds.items():
        print(f"| {name} | {1000 * span:.1f} | {seconds['libvmaf'] / span:.1f}× |")
    print_agreement(backends, lambda: readings(photos, shots, arguments.model_version))


if __name__ == "__main__":
    main()
