"""JPEG bytes beside libjpeg-turbo, jpegli and mozjpeg, by judges that the model was not fitted to.

Each encoder's files for a held-out picture, and their scores, are kept in the cache folder.
"""

import argparse
import io
import json
import pickle
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import imagecodecs
import mozjpeg_lossless_optimization
import numpy as np
import pyjpegli
from PIL import Image, JpegImagePlugin

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.searching.cost import mozjpeg
from benchmarks.sources import is_held_out, picture_paths, read_rgb

CROP_PX = 768  # of a large picture, to spare the judges
TURBO_QUALITIES, PEER_QUALITIES = (50, 70, 81, 88, 93, 97), (65, 82, 91, 96)
SUBSAMPLINGS = ("4:2:0", "4:4:4")
# Each gives errors, which are higher for worse.
JUDGES: dict[str, Callable[[np.ndarray, np.ndarray], dict[str, float]]] = {
    "ssimulacra2": lambda ref, dist: {"SSIMULACRA2": 100 - judges.fast_ssimulacra2([ref], [dist])[0]},
    "butteraugli": lambda *pair: dict(zip(("Butteraugli, max", "Butteraugli"), judges.butteraugli(*pair), strict=True)),
    "bridge": lambda ref, dist: {"The bridge": judges.cvvdp_jnd(ref, dist)},
}

Curve = tuple[np.ndarray, np.ndarray]  # log bytes and log error, by rising quality


def turbo(pixels: np.ndarray, quality: int, subsampling: str) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(
        file, "JPEG", quality=quality, subsampling=subsampling, progressive=True, optimize=True
    )
    return file.getvalue()


def jpegli(pixels: np.ndarray, quality: int) -> bytes:
    """pyjpegli writes only sequential 4:2:0, so its file is repacked without loss, as jpegli's own command would."""
    height, width, _ = pixels.shape
    data = pyjpegli.encode(pixels.tobytes(), width, height, quality=quality)
    return min(data, mozjpeg_lossless_optimization.optimize(data), key=len)


def encoded(pixels: np.ndarray) -> dict[str, list[bytes]]:
    return {
        "ours": [prc.encode_image(pixels, format="jpeg").data],
        "jpegli": [jpegli(pixels, quality) for quality in PEER_QUALITIES],
        **{f"turbo {each}": [turbo(pixels, quality, each) for quality in TURBO_QUALITIES] for each in SUBSAMPLINGS},
        **{f"mozjpeg {each}": [mozjpeg(pixels, quality, each) for quality in PEER_QUALITIES] for each in SUBSAMPLINGS},
    }


def measure(path: Path, cache: Path, judge: str) -> tuple[bool, dict[str, dict[str, Curve]]]:
    """Whether our file is 4:2:0, and the curves by score, then by encoder."""
    pixels = read_rgb(path)
    top, left = (max(0, (side - CROP_PX) // 2) for side in pixels.shape[:2])
    pixels = pixels[top : top + CROP_PX, left : left + CROP_PX].copy()
    if not (stored := cache / f"{path.stem}.pickle").exists():
        stored.write_bytes(pickle.dumps(encoded(pixels)))
    files = pickle.loads(stored.read_bytes())
    if not (scored := cache / f"{path.stem}.{judge}.json").exists():
        scores = {name: [JUDGES[judge](pixels, imagecodecs.jpeg8_decode(d)) for d in files[name]] for name in files}
        scored.write_text(json.dumps(scores))
    scores = json.loads(scored.read_text())
    is_subsampled = JpegImagePlugin.get_sampling(Image.open(io.BytesIO(files["ours"][0]))) == 2
    return is_subsampled, {
        score: {name: (np.log(list(map(len, files[name]))), np.log([s[score] for s in scores[name]])) for name in files}
        for score in scores["ours"][0]
    }


def log_bytes_at(curves: dict[str, Curve], encoder: str, log_error: float) -> float:
    """With its best subsampling. Beyond what was swept, a curve goes on at the slope of its whole."""
    sizes = []
    for log_bytes, errors in (curve for name, curve in curves.items() if name.startswith(encoder)):
        falling = np.minimum.accumulate(errors)
        beyond = log_error - np.clip(log_error, falling[-1], falling[0])
        slope = (log_bytes[-1] - log_bytes[0]) / min(falling[-1] - falling[0], -1e-3)
        sizes.append(np.interp(-log_error, -falling, log_bytes) + slope * beyond)
    return min(sizes)


def at_equal_score(pictures: list[dict[str, Curve]], encoder: str) -> float:
    """Bytes over libjpeg-turbo's at the score of our file, as a geometric mean."""

    def log_ratio(curves: dict[str, Curve]) -> float:
        (size,), (error,) = curves["ours"]
        return (size if encoder == "ours" else log_bytes_at(curves, encoder, error)) - log_bytes_at(
            curves, "turbo", error
        )

    return float(np.exp(np.mean([log_ratio(curves) for curves in pictures])))


def against_fixed(pictures: list[dict[str, Curve]]) -> str:
    """Total bytes over those of the best fixed setting whose worst 5% of pictures have no more error than ours."""
    sizes, errors = np.array([curves["ours"] for curves in pictures])[..., 0].T
    passing = []
    for subsampling in SUBSAMPLINGS:
        for quality in range(TURBO_QUALITIES[0], TURBO_QUALITIES[-1] + 1):
            fixed = np.array(
                [[np.interp(quality, TURBO_QUALITIES, v) for v in c[f"turbo {subsampling}"]] for c in pictures]
            )
            if np.quantile(fixed[:, 1], 0.95) <= np.quantile(errors, 0.95):
                passing.append((np.exp(fixed[:, 0]).sum(), quality, subsampling))
    if not passing:
        return "none is as good"
    total, quality, subsampling = min(passing)
    return f"{np.exp(sizes).sum() / total:.3f} ({quality}, {subsampling})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("judges", nargs="+", choices=list(JUDGES))
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    paths = [
        path for kind in ("small", "large") for path in picture_paths(arguments.data, kind) if is_held_out(path.stem)
    ]
    print(
        "| Judge | Ours | mozjpeg | In 4:2:0: ours | jpegli | Ours over a fixed quality |", "|---" * 6 + "|", sep="\n"
    )
    with ProcessPoolExecutor() as pool:
        for judge in arguments.judges:
            measured = list(pool.map(partial(measure, cache=arguments.cache, judge=judge), paths))
            for score in measured[0][1]:
                pictures = [curves[score] for _, curves in measured]
                subsampled = [curves[score] for is_subsampled, curves in measured if is_subsampled]
                pairs = (pictures, "ours"), (pictures, "mozjpeg"), (subsampled, "ours"), (subsampled, "jpegli")
                ratios = [f"{at_equal_score(*pair):.3f}" for pair in pairs]
                print("|", " | ".join([score, *ratios, against_fixed(pictures)]), "|", flush=True)
    print(f"\n{len(pictures)} pictures, {len(subsampled)} in 4:2:0")


if __name__ == "__main__":
    main()
