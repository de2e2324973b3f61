"""The vision model and other metrics against people's ratings and thresholds.

Version 2 was fitted to all of these. `calibration.fit` scores it on ratings whose sources were left out.
"""

import argparse
import functools
import json
from collections.abc import Callable
from pathlib import Path

import av
import numpy as np
from scipy.optimize import brentq
from scipy.stats import spearmanr

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.calibration import detection
from benchmarks.calibration.ratings import PPD, read_ratings
from benchmarks.sources import read_rgb, read_rows
from perceptual_rc.base.model_versions import MODEL_VERSIONS
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.signal import SRGB, srgb_to_linear

MILD_JND = 1.5


def vmaf(ref: np.ndarray, dist: np.ndarray) -> float:
    frames = ([av.VideoFrame.from_ndarray(pixels, format="rgb24").reformat(format="yuv444p")] for pixels in (ref, dist))
    return judges.vmaf(*frames)[0]


# Each grows with damage.
PEERS: dict[str, Callable[[np.ndarray, np.ndarray, float], float]] = {
    "SSIMULACRA2": lambda ref, dist, ppd: -judges.ssimulacra2(ref, dist),
    "Butteraugli, 3-norm": lambda ref, dist, ppd: judges.butteraugli(ref, dist)[1],
    "VMAF": lambda ref, dist, ppd: -vmaf(ref, dist),
    "ColorVideoVDP": judges.cvvdp_jnd,
    "PSNR": lambda ref, dist, ppd: float(10 * np.log10(np.mean((ref - dist.astype(float)) ** 2) / 255**2)),
}


def scores(folder: Path, ref: str, dist: str, cache: Path) -> dict[str, float]:
    pair, ppd = (read_rgb(folder / ref), read_rgb(folder / dist)), PPD[folder.name]
    stored = cache / f"{folder.name}-{Path(dist).name}.json"
    if not stored.exists():
        stored.write_text(json.dumps({name: metric(*pair, ppd) for name, metric in PEERS.items()}))
    seen = [prc.compare(*pair, ppd=ppd, model_version=version) for version in reversed(MODEL_VERSIONS)]
    return {each.model: each.jnd for each in seen} | json.loads(stored.read_text())


def rank_correlations(folder: Path, cache: Path) -> dict[str, list[float]]:
    """Over all stimuli, and over those that the bridge puts under MILD_JND."""
    rows = read_ratings(folder)
    damage = np.array([row.damage for row in rows])
    scored = [scores(folder, row.ref, row.dist, cache) | {"JPEG quality": -row.quality} for row in rows]
    columns = {name: np.array([row[name] for row in scored]) for name in scored[0]}
    is_mild = columns["ColorVideoVDP"] < MILD_JND
    print(f"{folder.name}: {len(rows)} stimuli, {is_mild.sum()} under {MILD_JND} JND")
    return {name: [spearmanr(x, damage)[0], spearmanr(x[is_mild], damage[is_mild])[0]] for name, x in columns.items()}


def common_thresholds(folder: Path, cache: Path) -> dict[str, str]:
    """The most ranges that one threshold lies inside, and from where to where it does."""
    score = functools.partial(scores, folder, cache=cache)
    rows = read_rows(folder / "labels.csv")
    ends = [(score(row["ref"], row["mildest"]), score(row["ref"], row["strongest"])) for row in rows]
    found = {}
    for name in ends[0][0]:
        lows, highs = np.array([(mild[name], strong[name]) for mild, strong in ends]).T
        low = max(lows, key=lambda x, lows=lows, highs=highs: np.sum((lows <= x) & (x <= highs)))
        inside = (lows <= low) & (low <= highs)
        span = sorted(np.abs([low, highs[inside].min()]))
        found[name] = f"{inside.sum()} of {len(ends)}, at {span[0]:.3g}-{span[1]:.3g}"
    return found


def thresholds_at_limit(pattern: detection.Pattern, version: int) -> float:
    """At how many times people's threshold a grey pattern reaches the default limit."""
    codes, (*primaries, black_nits) = np.linspace(0, 1, 4096), Display().to_opponent(SRGB)[0]
    nits = black_nits + sum(primaries) * srgb_to_linear(codes)

    def excess_jnd(thresholds: float) -> float:
        pair = (np.interp(light[0], nits, codes) for light in pattern.light(thresholds))
        seen = prc.compare(*pair, ppd=pattern.ppd, model_version=version)
        return seen.jnd - seen.limit_jnd

    return brentq(excess_jnd, 0.01, 100, rtol=1e-3)


def detection_lines(data: Path, version: int) -> list[str]:
    factors_db = 20 * np.log10([thresholds_at_limit(pattern, version) for pattern in detection.modelfest(data)])
    lines = [
        f"ModelFest reaches the limit at {10 ** (factors_db.mean() / 20):.2f}× threshold, SD {factors_db.std():.1f} dB"
    ]
    for masker in detection.MASKED_GABORS:
        patterns = [each for each in detection.masked_gabors(data) if each.study == f"strong-{masker}"]
        people = np.log([each.change[0].max() for each in patterns])
        ours = people + np.log([thresholds_at_limit(each, version) for each in patterns])
        slopes = np.polyfit(np.log([float(each.name) for each in patterns]), np.transpose([ours, people]), 1)[0]
        lines.append("masking by {} has a slope of {:.2f}, against people's {:.2f}".format(masker, *slopes))
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path, help="a folder for the other metrics' scores")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    live, toyama = (rank_correlations(arguments.data / "human" / name, arguments.cache) for name in ("live", "toyama"))
    thresholds = common_thresholds(arguments.data / "human/konjnd", arguments.cache)
    print("\n| Metric | LIVE | mild | Toyama | mild | KonJND ranges with one threshold |\n|---|---|---|---|---|---|")
    for name in live:
        correlations = " | ".join(f"{value:.4f}" for value in (*live[name], *toyama[name]))
        print(f"| {name} | {correlations} | {thresholds.get(name, '')} |")
    for version in MODEL_VERSIONS:
        print(f"\nVersion {version}:", "; ".join(detection_lines(arguments.data, version)))


if __name__ == "__main__":
    main()
