"""The search beside a sweep of every setting and subsampling, on the small pictures that are held out."""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.sources import is_held_out, picture_paths, read_rgb
from perceptual_rc.images.codecs import CODECS, Codec

# Sizes wobble from step to step, so a sweep runs this far past the best file before it stops.
SWEPT_SIZE_RATIO = 1.05


def swept_bytes(pixels: np.ndarray, codec: Codec, known_bytes: int) -> int:
    """The smallest file that passes, from the cheapest step up."""
    reference, picture, best = prc.Reference(pixels), codec.prepare(prc.Picture(pixels)), known_bytes
    for variant in [{"subsampling": choice} for choice in codec.choices.get("subsampling", [])] or [{}]:
        for step in codec.grid:
            data = codec.encode(picture, step.setting, {**codec.options, **variant, **step.options})
            if len(data) > best * SWEPT_SIZE_RATIO:
                break
            if len(data) < best and reference.compare(data).target_met:
                best = len(data)
    return best


def measure(path: Path, format: str) -> tuple[int, float]:
    pixels = read_rgb(path)
    result = prc.encode_image(pixels, format=format, uniform=True)
    return result.probes, result.bytes_out / swept_bytes(pixels, CODECS[format], result.bytes_out) - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("formats", nargs="*", default=list(CODECS))
    arguments = parser.parse_args()
    paths = [path for path in picture_paths(arguments.data, "small") if is_held_out(path.stem)]
    print(f"{len(paths)} pictures\n\n| Format | Encodes a picture | Bytes over the sweep's best, mean | worst |")
    print("|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for format in arguments.formats:
            probes, excess = np.array(list(pool.map(functools.partial(measure, format=format), paths))).T
            print(f"| {format} | {probes.mean():.2f} | {excess.mean():.1%} | {excess.max():.1%} |", flush=True)


if __name__ == "__main__":
    main()
