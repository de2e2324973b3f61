"""CPU time of a whole job on each large picture, over one mozjpeg encode or one plain encode at the chosen setting."""

import argparse
import tempfile
from pathlib import Path

import jpeglib
import numpy as np

import perceptual_rc as prc
from benchmarks.sources import is_held_out, picture_paths, read_rgb
from benchmarks.timing import cpu_seconds
from perceptual_rc.image.formats import CODECS


def mozjpeg(pixels: np.ndarray, quality: float, subsampling: str) -> bytes:
    """With its defaults: trellis, and a search for the best scans."""
    with jpeglib.version("mozjpeg403"), tempfile.NamedTemporaryFile(suffix=".jpg") as file:
        picture = jpeglib.from_spatial(pixels)
        picture.samp_factor = subsampling
        picture.write_spatial(file.name, qt=round(quality))
        return Path(file.name).read_bytes()


def measure(pixels: np.ndarray, format: str) -> tuple[float, float, int, float]:
    """Seconds for the job and for its peer, full encodes, and the share of the limit that is used."""
    results = []
    job = cpu_seconds(lambda: results.append(prc.encode_image(pixels, format=format)))
    (result,), picture = results, prc.Picture(pixels)
    if format == "jpeg":
        peer = cpu_seconds(lambda: mozjpeg(pixels, result.setting, result.encoder_options["subsampling"]))
    else:
        peer = cpu_seconds(lambda: CODECS[format].encode(picture, result.setting, result.encoder_options))
    return job, peer, result.probes, result.jnd / result.limit_jnd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("formats", nargs="*", default=["jpeg", "webp", "avif", "jxl"])
    arguments = parser.parse_args()
    paths = picture_paths(arguments.data, "large")
    held_out = [is_held_out(path.stem) for path in paths]
    print("| Format | All pictures | Those held out | Worst | Full encodes | Of the limit |\n|---|---|---|---|---|---|")
    for format in arguments.formats:
        measure(read_rgb(paths[0])[:128, :128], format)  # so that imports are not counted
        job, peer, probes, used = np.transpose([measure(read_rgb(path), format) for path in paths])
        ratios = job.sum() / peer.sum(), job[held_out].sum() / peer[held_out].sum(), max(job / peer)
        cells = format, *(f"{ratio:.2f}×" for ratio in ratios), f"{probes.mean():.2f}", f"{used.mean():.0%}"
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
