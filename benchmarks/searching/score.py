"""The search beside a sweep of every setting and subsampling, on the small pictures that are held out."""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.sources import is_held_out, picture_paths, read_rgb
from perceptual_rc.image.formats import CODECS, Codec

# Sizes and distances wobble from step to step, so a sweep runs this far past any chance of a better file.
SWEPT_SIZE_RATIO, SWEPT_LOAD = 1.05, 1.4


def swept_bytes(pixels: np.ndarray, codec: Codec, found: prc.Result) -> int:
    """The smallest file that passes, of every step in both directions from the one that was found."""
    reference, picture, best = prc.Reference(pixels), codec.prepare(prc.Picture(pixels)), found.bytes_out
    start = max(index for index, step in enumerate(codec.grid) if step.setting == found.setting)
    for variant in [{"subsampling": choice} for choice in codec.choices.get("subsampling", [])] or [{}]:
        for steps, is_dearer in ((codec.grid[:start][::-1], False), (codec.grid[start:], True)):
            for step in steps:
                data = codec.encode(picture, step.setting, {**codec.options, **variant, **step.options})
                seen = reference.compare(data)
                best = min(best, len(data)) if seen.target_met else best
                if len(data) > best * SWEPT_SIZE_RATIO if is_dearer else seen.jnd > SWEPT_LOAD * seen.limit_jnd:
                    break
    return best


def measure(path: Path, format: str) -> tuple[int, float]:
    pixels = read_rgb(path)
    result = prc.encode_image(pixels, format=format, uniform=True)
    return result.probes, result.bytes_out / swept_bytes(pixels, CODECS[format], result) - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("formats", nargs="*", default=[name for name in CODECS if not CODECS[name].is_indexed])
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
