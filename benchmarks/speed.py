"""The vision model beside libvmaf: one thread, one 1920×1080 pair, in the same run."""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path

import av
import imagecodecs
import numpy as np

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.sources import picture_paths, read_rgb
from perceptual_rc.vision.kernels import BACKEND_VARIABLE, native_kernels

VMAF_FRAMES = 10  # so that loading its model is not counted against it


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    """The median."""
    spans = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        spans.append(time.process_time() - started)
    return float(np.median(spans))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    photos = map(read_rgb, picture_paths(parser.parse_args().data, "large"))
    ref = next(photo for photo in photos if photo.shape[0] >= 1080 and photo.shape[1] >= 1920)[:1080, :1920].copy()
    dist = imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(ref, 80))
    clips = [
        [av.VideoFrame.from_ndarray(pixels, format="rgb24").reformat(format="yuv420p") for _ in range(VMAF_FRAMES)]
        for pixels in (ref, dist)
    ]
    vmaf = cpu_seconds(lambda: judges.vmaf(*clips), 5) / VMAF_FRAMES
    print(f"libvmaf: {vmaf * 1000:.1f} ms a pair\n\n| Kernels | Prepared | From cold |\n|---|---|---|")
    for name in native_kernels():
        os.environ[BACKEND_VARIABLE] = name
        reference = prc.Reference(ref)
        spans = (
            cpu_seconds(lambda reference=reference: reference.compare(dist), 31),
            cpu_seconds(lambda: prc.compare(ref, dist), 31),
        )
        print(f"| {name} | " + " | ".join(f"{vmaf / span:.1f}× ({span * 1000:.1f} ms)" for span in spans) + " |")


if __name__ == "__main__":
    main()
