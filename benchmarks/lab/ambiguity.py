"""Ambiguity on LIVE's sources, beside the mean widths of Cheon et al."""

import itertools
import json
from pathlib import Path
from statistics import fmean

from benchmarks.batch.runs import in_scratch_folder
from perceptual_rc import lab

PAPER = {"white-noise": 0.0003, "jpeg": 0.0032, "jpeg2000": 0.0300, "blur": 0.1104}
PPDS = (27, 54, 81)  # LIVE's screen from 2, 4 and 6 times its height
KS = (0.001, 0.01, 0.05)


def main(data: Path, scratch: Path) -> None:
    live = data / "human/live"
    found = lab.ambiguity(live / "ref", distortion=list(PAPER), ppd=PPDS, k=KS, scores=live / "labels.csv")
    ranked = [each for each in found["intervals"] if not each["circular"]]
    print("| k | px/deg |", " | ".join(PAPER), "| In the paper's order |")
    for k, ppd in itertools.product(KS, PPDS):
        own = [each for each in ranked if (each["k"], each["ppd"]) == (k, ppd)]
        means = [fmean(each["mean"] for each in own if each["distortion"] == name) for name in PAPER]
        print(f"| {k} | {ppd} |", " | ".join(f"{mean:.4f}" for mean in means), f"| {means == sorted(means)} |")
    print("| The paper | 27 |", " | ".join(f"{mean:.4f}" for mean in PAPER.values()), "|")
    for each in found["gaps"]:
        if (each["k"], each["ppd"]) == (0.01, PPDS[0]):
            print(json.dumps(each))
    print("PLCC:", found["accuracy"]["plcc"])


if __name__ == "__main__":
    in_scratch_folder(__doc__, main)
