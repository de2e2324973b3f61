"""A whole job on each large picture that is held out: its time over one plain encode, and its bytes over exact's."""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import perceptual_rc as prc
from benchmarks.sources import is_held_out, picture_paths, read_rgb
from benchmarks.timing import cpu_seconds
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.image.formats import CODECS


class Cost(NamedTuple):
    over_plain: float
    full_encodes: int
    of_limit: float
    over_exact: float


def mozjpeg(pixels: np.ndarray, quality: float, subsampling: str) -> bytes:
    """With its defaults: trellis, and a search for the best scans."""
    import jpeglib

    with jpeglib.version("mozjpeg403"), tempfile.NamedTemporaryFile(suffix=".jpg") as file:
        picture = jpeglib.from_spatial(pixels)
        picture.samp_factor = subsampling
        picture.write_spatial(file.name, qt=round(quality))
        return Path(file.name).read_bytes()


def plain_encode(pixels: np.ndarray, result: prc.Result) -> bytes:
    """At the chosen setting. WebP's is without sharp YUV."""
    if result.format == "jpeg":
        return mozjpeg(pixels, result.setting, result.encoder_options["subsampling"])
    options = {key: value for key, value in result.encoder_options.items() if key != "sharp_yuv"}
    return CODECS[result.format].encode(prc.Picture(pixels), result.setting, options)


def measure(pixels: np.ndarray, format: str, rounds: int) -> Cost:
    results, spans = [], []
    for _ in range(rounds):
        job = cpu_seconds(lambda: results.append(prc.encode_image(pixels, format=format, jobs=1)))
        spans.append((job, cpu_seconds(lambda: plain_encode(pixels, results[0]))))
    (job, plain), result = np.mean(spans, axis=0), results[0]
    exact = prc.encode_image(pixels, format=format, exact=True, jobs=1)
    used = limit_ratio(prc.Target(), result.jnd, result.worst_patch_jnd)
    return Cost(job / plain, result.probes, used, result.bytes_out / exact.bytes_out - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("formats", nargs="*", default=["jpeg", "webp", "avif", "jxl"])
    parser.add_argument("--more", type=Path, help="a folder of further photos, which no fit has seen")
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    paths = [path for path in picture_paths(arguments.data, "large") if is_held_out(path.stem)]
    paths += sorted(arguments.more.iterdir()) if arguments.more else []
    for format in arguments.formats:
        measure(read_rgb(paths[0])[:128, :128], format, 1)  # so that imports are not counted
        costs = []
        for path in paths:
            costs.append(cost := measure(read_rgb(path), format, arguments.rounds))
            print(f"{path.stem:24}", *(f"{name} {value:.3g}" for name, value in cost._asdict().items()), flush=True)
        times, encodes, used, excess = np.transpose(costs)
        time = f"{times.mean():.2f}× | {times.max():.2f}× | {encodes.mean():.2f}"
        print(f"| {format} | {time} | {np.median(used):.0%} | {excess.mean():.1%} | {excess.max():.1%} |", flush=True)


if __name__ == "__main__":
    main()
