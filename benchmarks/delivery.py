"""Ask for 1 JND on every small picture, and have the bridge read the delivered files."""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.judges import cvvdp_jnd
from benchmarks.sources import is_held_out, picture_paths, read_rgb
from perceptual_rc.image.colour import to_rgb
from perceptual_rc.image.formats import CODECS


def deliver(path: Path, format: str) -> tuple[float, int]:
    result = prc.encode_image(path, format=format, max_jnd=1)
    return cvvdp_jnd(read_rgb(path), to_rgb(CODECS[format].decode(result.data)).with_depth(8).pixels), result.probes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("formats", nargs="*", default=[name for name in CODECS if not CODECS[name].is_indexed])
    arguments = parser.parse_args()
    paths = picture_paths(arguments.data, "small")
    unseen = np.array([is_held_out(path.stem) for path in paths])
    print(f"{len(paths)} pictures, {unseen.sum()} of them held out\n")
    print("| Format | Median | 95th percentile | Median, held out | 95th, held out | Encodes a picture |")
    print("|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for format in arguments.formats:
            jnds, probes = np.array(list(pool.map(functools.partial(deliver, format=format), paths))).T
            figures = [*np.percentile(jnds, [50, 95]), *np.percentile(jnds[unseen], [50, 95]), probes.mean()]
            print(f"| {format} | " + " | ".join(f"{figure:.2f}" for figure in figures) + " |", flush=True)


if __name__ == "__main__":
    main()
