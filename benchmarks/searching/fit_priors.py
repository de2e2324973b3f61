"""Fit each codec's expected JND curve and its choice of subsampling, on the sources that are not held out."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.sources import is_held_out, picture_paths, read_rgb
from perceptual_rc import Picture
from perceptual_rc.image.formats import CODECS, Codec
from perceptual_rc.image.formats.jpeg.perceptual.encoder import PerceptualJpeg
from perceptual_rc.image.metric import ImageMetric
from perceptual_rc.image.preanalysis import preanalyse
from perceptual_rc.image.prior import subsampling_terms
from perceptual_rc.vision.analysis import Distance
from perceptual_rc.vision.conditions import Conditions

PERCEPTUAL_JPEG = PerceptualJpeg.prior
KNOTS = {
    "jpeg": [1, 5, 10, 20, 35, 50, 65, 75, 82, 88, 92, 95, 98, 100],
    PERCEPTUAL_JPEG: [2, 5, 10, 20, 35, 50, 65, 75, 82, 88, 92, 95, 98, 100],
    "webp": [0, 5, 20, 45, 75, 82, 88, 93, 97, 100],
    "avif": [0, 24, 44, 60, 75, 87, 99],
    "jxl": [25, 10, 4, 2, 1, 0.4, 0.05],
    "jpeg2000": [20, 28, 34, 39, 44, 49, 56],
    "heic": [0, 22, 36, 48, 60, 74, 94],
}
PPDS = (20, 37.84, 60, 100)
LIMITS_JND = (0.45, 0.7, 1, 1.5, 2.2)
CROP_PX = 384
RIDGE, HUBER_ERROR = 0.2, 0.08
PATCH_ALLOWANCE = 1.56

Traits = tuple[float, ...]


def variants(name: str) -> list[str]:
    return ["4:2:0", "4:4:4"] if "subsampling" in CODECS.get(name, CODECS["jpeg"]).options else ["only"]


def sweep(codec: Codec, picture: Picture, variant: str, settings: list[float]) -> list[tuple[int, Picture]]:
    """Each file's size, and what it decodes to."""
    options = dict(codec.options) | ({} if variant == "only" else {"subsampling": variant})
    files = [codec.encode(picture, setting, options) for setting in settings]
    return [(len(data), codec.decode(data)) for data in files]


def held_jnd(distance: Distance) -> float:
    """The limit that it just meets, with the allowance that a patch has near the default."""
    return max(distance.jnd, distance.worst_patch_jnd / PATCH_ALLOWANCE) + 1e-3


def measure(path: Path, names: list[str]) -> list[tuple[Traits, dict]]:
    """For a central crop at each viewing distance: the traits, and each sweep's log sizes and log JNDs."""
    pixels = read_rgb(path)
    top, left = ((side - CROP_PX) // 2 for side in pixels.shape[:2])
    picture = Picture(pixels[top : top + CROP_PX, left : left + CROP_PX])
    rows, sweeps = [], {}
    for ppd in PPDS:
        metric = ImageMetric(picture, Conditions().at(ppd))
        for name in names:
            if name == PERCEPTUAL_JPEG or ppd == PPDS[0]:  # no other encoder knows of the viewer
                codec = PerceptualJpeg(metric, picture, None, None) if name == PERCEPTUAL_JPEG else CODECS[name]
                sweeps |= {(name, variant): sweep(codec, picture, variant, KNOTS[name]) for variant in variants(name)}
        curves = {
            key: np.log([(size, held_jnd(metric.distance(copy))) for size, copy in files]).T
            for key, files in sweeps.items()
        }
        rows.append((preanalyse(metric).traits, curves))
    return rows


def regress(terms: list, values: list) -> np.ndarray:
    """With a Huber loss: a few screenshots behave like nothing else."""
    x, y, weights = np.array(terms), np.array(values), np.ones(len(values))
    for _ in range(20):
        fitted = np.linalg.solve(x.T * weights @ x + RIDGE * np.diag(np.arange(x.shape[1]) > 0), x.T * weights @ y)
        weights = HUBER_ERROR / np.maximum(np.abs(x @ fitted - y), HUBER_ERROR)
    return fitted


def log_size_ratio(rows: list[tuple[Traits, dict]], name: str) -> np.ndarray:
    """Of 4:2:0 to 4:4:4 at equal JND. Only its sign is used, so large ratios are clipped."""
    terms, ratios = [], []
    for traits, curves in rows:
        for limit in LIMITS_JND:
            half, full = (
                np.interp(-np.log(limit), -np.minimum.accumulate(jnds), sizes, right=99)
                for sizes, jnds in (curves[name, variant] for variant in ("4:2:0", "4:4:4"))
            )
            terms.append(subsampling_terms(traits, limit))
            ratios.append(np.clip(half - full, -0.4, 0.4))
    fitted, ratios = regress(terms, ratios), np.array(ratios)
    regret = np.abs(ratios)[(np.array(terms) @ fitted < 0) != (ratios < 0)].sum() / len(ratios)
    print(f"{name}: 4:2:0 is cheaper in {np.mean(ratios < 0):.0%} of cases; wrong choices cost {regret:.1%}")
    return fitted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("priors", type=Path, help="the JSON file to update")
    parser.add_argument("names", nargs="*", default=list(KNOTS))
    arguments = parser.parse_args()
    paths = [path for path in picture_paths(arguments.data) if not is_held_out(path.stem)]
    with ProcessPoolExecutor() as pool:
        rows = [row for rows in pool.map(measure, paths, [arguments.names] * len(paths)) for row in rows]

    priors = json.loads(arguments.priors.read_text())
    priors["typical_traits"] = np.median([traits for traits, _ in rows], axis=0).round(3).tolist()
    for name in arguments.names:
        prior = priors[name] = {"settings": KNOTS[name], "curves": {}}
        for variant in variants(name):
            terms, jnds = [[1, *traits] for traits, _ in rows], [curves[name, variant][1] for _, curves in rows]
            prior["curves"][variant] = [regress(terms, knot).round(3).tolist() for knot in np.transpose(jnds)]
        if len(variants(name)) > 1:
            prior["log_size_ratio"] = log_size_ratio(rows, name).round(4).tolist()
    lines = [f'  "{name}": {json.dumps(prior)}' for name, prior in priors.items()]
    arguments.priors.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
