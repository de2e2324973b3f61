"""The analyses on people's public answers, and calibration on simulated observers."""

import csv
from pathlib import Path

import numpy as np
from scipy import stats

import perceptual_rc as prc
from benchmarks.batch.runs import in_scratch_folder
from benchmarks.sources import picture_paths
from perceptual_rc import lab
from perceptual_rc.lab.rows import csv_bytes
from perceptual_rc.lab.study.simulate import simulated_rows
from perceptual_rc.lab.study.store import Store

FACTOR, SUBJECTS, PANELS = 1.5, 24, 40


def staircases(folder: Path) -> None:
    lines = map(str.split, (folder / "sqf_jnd_levels.txt").read_text().splitlines())
    published = {source: list(map(int, levels)) for source, _, _, *levels in lines}
    found = lab.analyze(folder / "all_jnds_per_subject.csv")["protocols"]["jnd"]["staircases"]
    pairs = [(each["levels"], published[each["source"]]) for each in found]
    counts, firsts = (np.array([[take(each) for each in pair] for pair in pairs]) for take in (len, max))
    nearest = [min(abs(level - our) for our in ours) for ours, theirs in pairs for level in theirs]
    print(f"MCL-JCI, {len(pairs)} sources: {counts[:, 0].mean():.1f} levels against {counts[:, 1].mean():.1f}")
    print(f"  the count is within 1 for {np.mean(np.abs(np.diff(counts)) <= 1):.0%}")
    print(f"  first: SRCC {stats.spearmanr(firsts).statistic:.2f}, gap {np.median(np.abs(np.diff(firsts)))} QF")
    print(f"  a published level lies a median of {np.median(nearest)} QF from one of ours")


def satisfied_users(folder: Path) -> None:
    with (folder / "1280x720_1st.csv").open() as file:
        published = {row["sequence_index"]: int(row["jnd"]) for row in csv.DictReader(file)}
    for name in ("1280x720_1st.csv", "samples_long.csv"):
        found = lab.analyze(folder / name, setting_name="qp")["protocols"]["jnd"]["staircases"]
        gaps = np.abs([each["satisfying_setting"] - published[each["source"]] for each in found])
        print(f"VideoSet, {name}: {len(gaps)} clips, {np.sum(gaps == 0)} equal, the largest gap {gaps.max():g} QP")


def ratings(folder: Path) -> None:
    for name, reference in (("nflx_public.csv", "*fps.yuv"), ("vqeg_hd3.csv", "*hrc00*")):
        found = lab.analyze(folder / name, reference=reference)["protocols"]["ratings"]
        mos = [each["mos"] for each in found["conditions"]]
        half = np.mean([np.diff(each["mos_interval"]) / 2 for each in found["conditions"]])
        print(f"{name}: {found['subjects']} kept; {len(mos)} MOS, {min(mos):.2f}-{max(mos):.2f} ±{half:.2f}")


def detection(folder: Path) -> None:
    for screening in (False, True):
        stimuli = folder / "JPEG_AIC_reconstructed_jnd_scores.csv"
        found = lab.analyze(folder / "toggle_responses.csv", stimuli=stimuli, screening=screening)["protocols"][
            "toggle"
        ]
        print(
            f"AIC, {found['subjects']} assignments, by half JNDs:",
            *(f"{each['detection_rate']:.3f}" for each in found["by_jnd"]),
        )


def recovery(data: Path, scratch: Path) -> None:
    pictures = picture_paths(data, "small")
    lab.create_study(pictures[::11], scratch / "study", protocol="jnd,aic2-a,aic2-b")
    with Store(scratch / "study") as store:
        for seed in range(PANELS):
            (scratch / f"{seed}.csv").write_bytes(csv_bytes(simulated_rows(store.design, SUBJECTS, FACTOR, seed)))
    for protocol in ("aic2-a", "aic2-b", "jnd"):
        profiles = [lab.calibrate(scratch / f"{seed}.csv", protocol=protocol) for seed in range(PANELS)]
        truth = FACTOR * profiles[0]["default_threshold_jnd"]
        errors = np.array([each["threshold_jnd"] / truth - 1 for each in profiles])
        covered = sum(low <= truth <= high for low, high in (each["threshold_interval"] for each in profiles))
        print(f"Simulated, {protocol}: error {errors.mean():+.1%} ± {errors.std():.1%}, the first {errors[0]:+.1%};")
        print(f"  {np.sum(np.abs(errors) <= 0.1)} of {PANELS} are within 10%; {covered} intervals hold the truth")
    sizes = [
        [prc.encode_image(path, format="jpeg", audience=each).bytes_out for each in (None, profiles[0])]
        for path in pictures[5::11]
    ]
    print("Other pictures, for that audience:", *(f"{after / before:.2f}" for before, after in sizes), "of the bytes")


def main(data: Path, scratch: Path) -> None:
    staircases(data / "human/mcl-jci")
    satisfied_users(data / "human/videoset")
    ratings(data / "human/ratings")
    detection(data / "human/aic")
    recovery(data, scratch)


if __name__ == "__main__":
    in_scratch_folder(__doc__, main)
