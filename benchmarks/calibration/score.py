"""Score the vision model against the bridge, on ordinary pictures from sources that the fit never saw."""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import perceptual_rc as prc
from benchmarks.calibration.labels import PATCH_CROP, read_labels
from benchmarks.calibration.stimuli import DISTORTIONS, SCORED_PPDS

MOST_JND, LEAST_RATIO_JND = 3, 0.3
MOST_BLANK_SHARE = 0.5
HEADING = "| Stimuli | Count | SRCC | RMSE, JND | Median ratio | SD of log ratio |\n|---|---|---|---|---|---|"


def report(title: str, pairs: list[tuple[float, float]]) -> None:
    ours, bridge = np.array([pair for pair in pairs if pair[1] <= MOST_JND]).T
    rmse = np.sqrt(np.mean((ours - bridge) ** 2))
    ratios = ours[bridge > LEAST_RATIO_JND] / bridge[bridge > LEAST_RATIO_JND]
    ratio, log_sd = np.median(ratios), np.std(np.log(ratios))
    print(f"| {title} | {len(ours)} | {spearmanr(ours, bridge)[0]:.3f} | {rmse:.3f} | {ratio:.2f} | {log_sd:.3f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    labels = read_labels(parser.parse_args().labels, held_out=True)
    labels = [label for label in labels if label.blank_share <= MOST_BLANK_SHARE and label.is_ordinary]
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
