"""The vision model and other metrics against people's ratings and thresholds. Nothing here was fitted to them."""

import argparse
import csv
import functools
import json
from collections.abc import Callable
from pathlib import Path

import av
import numpy as np
from scipy.stats import spearmanr

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.sources import read_rgb

PPD = {"live": 30.5, "toyama": judges.DESKTOP_PPD, "konjnd": 24.0}  # Toyama's geometry is unknown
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


def rows_of(folder: Path) -> list[dict[str, str]]:
    with (folder / "labels.csv").open(newline="") as file:
        return [row for row in csv.DictReader(file) if row.get("dist") != row["ref"]]


def scores(folder: Path, ref: str, dist: str, cache: Path) -> dict[str, float]:
    pair, ppd = (read_rgb(folder / ref), read_rgb(folder / dist)), PPD[folder.name]
    stored = cache / f"{folder.name}-{Path(dist).name}.json"
    if not stored.exists():
        stored.write_text(json.dumps({name: metric(*pair, ppd) for name, metric in PEERS.items()}))
    return {"perceptual-rc": prc.compare(*pair, ppd=ppd).jnd, **json.loads(stored.read_text())}


def rank_correlations(folder: Path, cache: Path) -> dict[str, list[float]]:
    """Over all stimuli, and over those that the bridge puts under MILD_JND."""
    rows = rows_of(folder)
    damage = np.array([float(row["dmos"]) if "dmos" in row else -float(row["mos"]) for row in rows])
    scored = [scores(folder, row["ref"], row["dist"], cache) | {"JPEG quality": -float(row["quality"])} for row in rows]
    columns = {name: np.array([row[name] for row in scored]) for name in scored[0]}
    is_mild = columns["ColorVideoVDP"] < MILD_JND
    print(f"{folder.name}: {len(rows)} stimuli, {is_mild.sum()} under {MILD_JND} JND")
    return {name: [spearmanr(x, damage)[0], spearmanr(x[is_mild], damage[is_mild])[0]] for name, x in columns.items()}


def common_thresholds(folder: Path, cache: Path) -> dict[str, str]:
    """The most ranges that one threshold lies inside, and from where to where it does."""
    score = functools.partial(scores, folder, cache=cache)
    ends = [(score(row["ref"], row["mildest"]), score(row["ref"], row["strongest"])) for row in rows_of(folder)]
    found = {}
    for name in ends[0][0]:
        lows, highs = np.array([(mild[name], strong[name]) for mild, strong in ends]).T
        low = max(lows, key=lambda x, lows=lows, highs=highs: np.sum((lows <= x) & (x <= highs)))
        inside = (lows <= low) & (low <= highs)
        span = sorted(np.abs([low, highs[inside].min()]))
        found[name] = f"{inside.sum()} of {len(ends)}, at {span[0]:.3g}-{span[1]:.3g}"
    return found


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


if __name__ == "__main__":
    main()
