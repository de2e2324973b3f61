"""Screenshots as PNG beside pngquant and oxipng, and as WebP and JPEG XL with and without a palette.

It needs the program pngquant, `pip install pyoxipng`, and what `judges.fast_ssimulacra2` needs.
"""

import argparse
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import oxipng

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.sources import picture_paths
from perceptual_rc.image.colour import flatten, to_rgb
from perceptual_rc.image.formats import CODECS
from perceptual_rc.image.formats.jxl import Jxl
from perceptual_rc.image.formats.webp import Webp
from perceptual_rc.image.read import read_picture


class WebpWithoutPalette(Webp):
    def adapted(self, *arguments: Any) -> prc.Codec:
        codec = super().adapted(*arguments)
        codec.packs_palettes = False
        return codec


class JxlWithoutPalette(Jxl):
    packs_palettes = False


class Measured(NamedTuple):
    size_bytes: int
    meets_limit: bool
    ssimulacra2: float
    cpu_seconds: float

    def __str__(self) -> str:
        return f"{self.size_bytes:,} ({self.ssimulacra2:.0f}){'' if self.meets_limit else ', misses'}"


def pngquant(source: bytes, *flags: str) -> bytes:
    quantised = subprocess.run(["pngquant", *flags, "256", "-"], input=source, capture_output=True, check=True).stdout
    return oxipng.optimize_from_memory(quantised, level=4, strip=oxipng.StripChunks.safe())


def at_most_colours(source: bytes) -> bytes:
    """With no search, to compare the quantiser and the packing alone."""
    png = CODECS["png"]
    return png.encode(png.prepare(read_picture(source)), 256, png.options)


def ours(format: str | prc.Codec, model_version: int | None = None) -> Callable[[bytes], bytes]:
    return lambda source: prc.encode_image(source, format=format, model_version=model_version).data


ENCODERS: dict[str, dict[str, Callable[[bytes], bytes]]] = {
    "png": {
        "PNG": ours("png"),
        "Ours at 256 colours": at_most_colours,
        "pngquant, oxipng": pngquant,
        "The same, `--nofs`": lambda source: pngquant(source, "--nofs"),
    },
    "webp": {"WebP": ours("webp"), "No palette": ours(WebpWithoutPalette()), "Version 1": ours("webp", 1)},
    "jxl": {"JPEG XL": ours("jxl"), "No palette": ours(JxlWithoutPalette())},
}


def measure(source: bytes, encode: Callable[[bytes], bytes], kept_as: Path | None) -> Measured:
    def cpu_seconds() -> float:
        return time.process_time() + sum(os.times()[2:4])

    started = cpu_seconds()
    data = encode(source)
    seconds = cpu_seconds() - started
    if kept_as:
        kept_as.write_bytes(data)
    ref, dist = (to_rgb(flatten(read_picture(each))).with_depth(8).pixels for each in (source, data))
    return Measured(len(data), prc.compare(source, data).target_met, judges.fast_ssimulacra2([ref], [dist])[0], seconds)


def table(paths: list[Path], format: str, folder: Path | None) -> None:
    encoders, rows = ENCODERS[format], []
    print("\n| Bytes (SSIMULACRA2) |", " | ".join(encoders), "|\n" + "|---" * (1 + len(encoders)) + "|")
    for path in paths:
        files = [folder and folder / f"{path.stem}.{number}.{format}" for number in range(len(encoders))]
        rows.append([measure(path.read_bytes(), *pair) for pair in zip(encoders.values(), files, strict=True)])
        print("|", " | ".join([path.stem, *map(str, rows[-1])]), "|", flush=True)
    sizes, _, _, seconds = np.moveaxis(np.array(rows), 2, 0)
    summaries = {
        "Ours over it, total bytes": sizes[:, 0].sum() / sizes.sum(axis=0),
        "Ours over it, geometric mean": np.exp(np.log(sizes[:, :1] / sizes).mean(axis=0)),
        "Ours over it, CPU time": seconds[:, 0].sum() / seconds.sum(axis=0),
    }
    for name, ratios in summaries.items():
        print(f"| {name} | |", " | ".join(f"{ratio:.2f}" for ratio in ratios[1:]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("formats", nargs="*", default=list(ENCODERS))
    parser.add_argument("--keep", type=Path, help="a folder for the files")
    arguments = parser.parse_args()
    for format in arguments.formats:
        table(picture_paths(arguments.data, "screens"), format, arguments.keep)


if __name__ == "__main__":
    main()
