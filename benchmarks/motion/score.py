"""Score the model against the bridge on clips that the fit never saw, beside the still model run frame by frame."""

import argparse
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.calibration.labels import Label, read_labels
from benchmarks.calibration.score import HEADING, MOST_BLANK_SHARE, report
from benchmarks.clips import from_packed, to_rgb
from benchmarks.motion.evidence import frame_pairs
from benchmarks.motion.stimuli import CODECS, CODINGS
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.model import load_moving_model
from perceptual_rc.vision.motion import score_shot


def frame_by_frame(label: Label) -> float:
    pairs = ([to_rgb(from_packed(planes)) for planes in pair] for pair in zip(*label.pair(), strict=True))
    return float(np.mean([prc.compare(*pair, ppd=label.ppd).jnd for pair in pairs]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    labels = read_labels(parser.parse_args().labels, held_out=True)
    labels = [label for label in labels if label.blank_share <= MOST_BLANK_SHARE and label.is_ordinary]
    ours = {
        label: score_shot(frame_pairs(label), CODINGS, label.ppd, Display(), load_moving_model()).jnd
        for label in labels
    }
    print(f"{len({label.source for label in labels})} sources\n\n{HEADING}")
    report("All", [(ours[label], label.jnd) for label in labels])
    for codec in CODECS:
        report(codec, [(ours[label], label.jnd) for label in labels if label.distortion == codec])
    report("The still model, as the mean over frames", [(frame_by_frame(label), label.jnd) for label in labels])


if __name__ == "__main__":
    main()
