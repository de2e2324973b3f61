"""Score the vision model against the bridge, on the sources that the fit never saw."""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import perceptual_rc as prc
from benchmarks.calibration.labels import PATCH_CROP, read_labels
from benchmarks.calibration.stimuli import DISTORTIONS, SCORED_PPDS

MOST_JND = 3
MOST_BLANK_SHARE = 0.5
HEADING = "| Stimuli | Count | SRCC | RMSE, JND | Bias | SD of log ratio |\n|---|---|---|---|---|---|"


def report(title: str, pairs: list[tuple[float, float]]) -> None:
    ours, bridge = np.array([pair for pair in pairs if pair[1] <= MOST_JND]).T
    rmse = np.sqrt(np.mean((ours - bridge) ** 2))
    log_sd = np.std(np.log(ours[bridge > 0.3] / bridge[bridge > 0.3]))
    bias = ours.sum() / bridge.sum() - 1
    print(f"| {title} | {len(ours)} | {spearmanr(ours, bridge)[0]:.3f} | {rmse:.3f} | {bias:+.1%} | {log_sd:.3f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    labels = read_labels(parser.parse_args().labels, held_out=True)
    labels = [label for label in labels if label.blank_share <= MOST_BLANK_SHARE]
    ours, cut_out, in_place = {}, [], []
    for label in labels:
        ref, dist = label.pair()
        seen = prc.compare(ref, dist, ppd=label.ppd)
        ours[label] = seen.jnd
        if label.patch_jnd:
            cut_out.append((prc.compare(ref[PATCH_CROP], dist[PATCH_CROP], ppd=label.ppd).jnd, label.patch_jnd))
            in_place.append((seen.patches[tuple(side.start // 128 for side in PATCH_CROP)], label.patch_jnd))

    print(f"{len({label.source for label in labels})} sources\n")
    print(HEADING)
    for ppd in SCORED_PPDS:
        report(f"{ppd:g} px/deg", [(ours[label], label.jnd) for label in labels if label.ppd == ppd])
    desktop = [label for label in labels if label.ppd == SCORED_PPDS[0]]
    for name in DISTORTIONS:
        report(name, [(ours[label], label.jnd) for label in desktop if label.distortion == name])
    report("128×128 crops", cut_out)
    report("The same patches, in their pictures", in_place)


if __name__ == "__main__":
    main()
