"""CPU time and memory for each pixel, at 2 and at 20 megapixels of the same content. Each run has its own process."""

import argparse
import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.sources import picture_paths, read_rgb

TILE = (1024, 2048)
TILINGS = ((1, 1), (5, 2))


def status_bytes(name: str) -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def measure(tile: np.ndarray, tiling: tuple[int, int], job: str) -> tuple[float, float]:
    """Nanoseconds and bytes, beyond the source and its copy."""

    def work(pixels: np.ndarray, copy: np.ndarray) -> object:
        return prc.compare(pixels, copy) if job == "compare" else prc.encode_image(pixels, format=job)

    margins = [(0, side * (count - 1)) for side, count in zip(TILE, tiling, strict=True)]
    pixels = np.pad(tile, [*margins, (0, 0)], "symmetric")
    copy, count = pixels & 0xFC, pixels.size / 3
    work(pixels[:64, :64], copy[:64, :64])  # so that imports are not counted
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, started = status_bytes("VmRSS"), time.process_time()
    work(pixels, copy)
    return 1e9 * (time.process_time() - started) / count, (status_bytes("VmHWM") - before) / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("jobs", nargs="*", default=["compare", "jpeg", "webp"])
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    photos = map(read_rgb, picture_paths(arguments.data, "large"))
    tile = next(photo for photo in photos if photo.shape[1] == TILE[1])[: TILE[0]]
    print("| Job | ns a pixel at 2 MP | at 20 MP | Bytes a pixel at 2 MP | at 20 MP |\n|---|---|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for job in arguments.jobs:
            runs = [
                [pool.submit(measure, tile, each, job).result() for each in TILINGS] for _ in range(arguments.rounds)
            ]
            print(f"| {job} |", " | ".join(f"{value:.1f}" for value in np.median(runs, axis=0).T.flat), "|", flush=True)


if __name__ == "__main__":
    main()
