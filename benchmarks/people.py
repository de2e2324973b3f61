"""The vision model and other metrics against people's ratings and thresholds."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path

import av
import numpy as np
from scipy.stats import spearmanr

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.calibration.rated import PPD, Rated, read_rated, rows_of
from benchmarks.sources import read_rgb
from perceptual_rc.vision.analysis import Analysis
from perceptual_rc.vision.model import Model, fields_of
from perceptual_rc.vision.signal import Signal

KONJND_PPD = 24.0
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


def scores(ref: Path, dist: Path, ppd: float, cache: Path) -> dict[str, float]:
    pair, stored = (read_rgb(ref), read_rgb(dist)), cache / f"{dist.parents[1].name}-{dist.name}.json"
    if not stored.exists():
        stored.write_text(json.dumps({name: metric(*pair, ppd) for name, metric in PEERS.items()}))
    return {"perceptual-rc": prc.compare(*pair, ppd=ppd).jnd, **json.loads(stored.read_text())}


def cross_validated_jnd(rated: Rated, labels: Path) -> float:
    ref, dist = map(Signal, rated.pair())
    model = Model("fold", **fields_of(labels / f"{rated.fold}.fold"))
    return Analysis(ref, rated.ppd, model=model).distance(dist).jnd


def rank_correlations(study: list[Rated], labels: Path, cache: Path) -> dict[str, list[float]]:
    """Over all stimuli, and over those that the bridge puts under MILD_JND."""
    damage = np.array([each.damage for each in study])
    scored = [
        {"perceptual-rc, cross-validated": cross_validated_jnd(each, labels)}
        | scores(each.ref, each.dist, each.ppd, cache)
        | {"JPEG quality": -each.quality}
        for each in study
    ]
    columns = {name: np.array([row[name] for row in scored]) for name in scored[0]}
    is_mild = columns["ColorVideoVDP"] < MILD_JND
    print(f"{study[0].study}: {len(study)} stimuli, {is_mild.sum()} under {MILD_JND} JND")
    return {name: [spearmanr(x, damage)[0], spearmanr(x[is_mild], damage[is_mild])[0]] for name, x in columns.items()}


def common_thresholds(folder: Path, cache: Path) -> dict[str, str]:
    """The most ranges that one threshold lies inside, and from where to where it does."""
    ends = [
        [scores(folder / row["ref"], folder / row[end], KONJND_PPD, cache) for end in ("mildest", "strongest")]
        for row in rows_of(folder)
    ]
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
    parser.add_argument("labels", type=Path, help="where the fit left the model of each fold")
    parser.add_argument("cache", type=Path, help="a folder for the other metrics' scores")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    studies = ([each for each in read_rated(arguments.data) if each.study == name] for name in PPD)
    live, toyama = (rank_correlations(study, arguments.labels, arguments.cache) for study in studies)
    thresholds = common_thresholds(arguments.data / "human/konjnd", arguments.cache)
    print("\n| Metric | LIVE | mild | Toyama | mild | KonJND ranges with one threshold |\n|---|---|---|---|---|---|")
    for name in live:
        correlations = " | ".join(f"{value:.4f}" for value in (*live[name], *toyama[name]))
        print(f"| {name} | {correlations} | {thresholds.get(name, '')} |")


if __name__ == "__main__":
    main()
