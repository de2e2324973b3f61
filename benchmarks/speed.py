"""The vision model beside libvmaf, SSIMULACRA2 and one pass over its memory: one thread, one 1920×1080 pair."""

import argparse
import functools
import itertools
import os
from pathlib import Path

import av
import imagecodecs
import numpy as np

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.sources import picture_paths, read_rgb
from benchmarks.timing import in_turns
from perceptual_rc.base.model_versions import MODEL_VERSIONS
from perceptual_rc.video.video_format import planes_of, video_format_of
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.kernels import BACKEND_VARIABLE, native_kernels
from perceptual_rc.vision.model import load_moving_model
from perceptual_rc.vision.motion import FramePair, score_shot

PAIRS = 10  # in each turn, so that loading libvmaf's model is not counted against it
ROUNDS = 9
BYTES_A_PIXEL = 10  # that a comparison reads: two pictures, and the weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    photos = map(read_rgb, picture_paths(parser.parse_args().data, "large"))
    ref = next(photo for photo in photos if photo.shape[0] >= 1080 and photo.shape[1] >= 1920)[:1080, :1920].copy()
    dist = imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(ref, 80))
    clips = [
        [av.VideoFrame.from_ndarray(pixels, format="rgb24").reformat(format="yuv420p") for _ in range(PAIRS)]
        for pixels in (ref, dist)
    ]
    frame_pairs = [FramePair(planes_of(a), planes_of(b), 1 / 30) for a, b in zip(*clips, strict=True)]
    memory = np.ones(1920 * 1080 * BYTES_A_PIXEL // 8, np.int64)

    def cold(name: str, version: int) -> None:
        os.environ[BACKEND_VARIABLE] = name
        for _ in range(PAIRS):
            prc.compare(ref, dist, model_version=version)

    def moving(name: str, version: int, viewing: str) -> None:
        os.environ[BACKEND_VARIABLE] = name
        display = Conditions(prc.Viewing(viewing), version).display
        score_shot(frame_pairs, (video_format_of(clips[0][0]).coding(),) * 2, 38, display, load_moving_model(version))

    works = {
        "libvmaf": lambda: judges.vmaf(*clips),
        "SSIMULACRA2, by vszip": lambda: judges.fast_ssimulacra2([ref] * PAIRS, [dist] * PAIRS),
        "One pass over memory": lambda: [memory.max() for _ in range(PAIRS)],
    }
    for name, version in itertools.product(native_kernels(), MODEL_VERSIONS):
        os.environ[BACKEND_VARIABLE] = name
        reference, title = prc.Reference(ref, model_version=version), f"{name}, version {version}"
        works[f"{title}, prepared"] = lambda reference=reference: [reference.compare(dist) for _ in range(PAIRS)]
        works[f"{title}, from cold"] = functools.partial(cold, name, version)
        for viewing in ("desktop", "tv"):
            works[f"{title}, video on {viewing}"] = functools.partial(moving, name, version, viewing)
    seconds = in_turns(works, ROUNDS)
    print("| | ms a pair | As fast as libvmaf |\n|---|---|---|")
    for name, span in seconds.items():
        print(f"| {name} | {1000 * span / PAIRS:.1f} | {seconds['libvmaf'] / span:.1f}× |")


if __name__ == "__main__":
    main()
