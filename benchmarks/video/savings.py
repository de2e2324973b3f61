"""Bytes on a montage: our encode, against one CRF for the file with the stock encoder, which is ab-av1's method.

That is re-implemented on whole encodes, where ab-av1 takes samples. Its SVT-AV1 is 10-bit, as in ab-av1. Both sides
have our preset, which for SVT-AV1 is slower than ab-av1's default. Frames of each judge's worst shot go to the cache.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import uniform_filter

import perceptual_rc as prc
from benchmarks.clips import read_frames, to_rgb
from benchmarks.video.judged import DEEP, JUDGES, Variant, crfs_around, remembered, shot_scores, video_bytes
from benchmarks.video.sources import MONTAGE_SHOT_FRAMES, folders, montage

STOCK = {"h264": Variant("h264"), "av1": Variant("av1", pix_fmt=DEEP)}
CRFS = {"h264": (10, 14, 18, 22, 26, 30, 34), "av1": (1, 4, 9, 16, 25, 36, 48, 63)}
CROP_SIDE_PX, CONTRAST_GAIN = 400, 10


def scores(source: Path, copy: Path, judge: str) -> list[float]:
    return shot_scores(source, copy, judge, MONTAGE_SHOT_FRAMES)


def size_and_worst_shots(source: Path, copy: Path) -> list[float]:
    return [np.log(video_bytes(copy)), *(min(scores(source, copy, judge)) for judge in JUDGES)]


def print_row(title: str, row: Sequence[float], ours: Path) -> None:
    size_bytes, worst_shots = np.exp(row[0]), " | ".join(f"{score:.1f}" for score in row[1:])
    print(f"| {title} | {size_bytes / 1e6:.2f} MB | {video_bytes(ours) / size_bytes:.2f} | {worst_shots} |", flush=True)


def one_crf(
    source: Path, codec: str, judge: str, pooled: Callable[[list[float]], float], wanted: float
) -> tuple[float, list[float]]:
    """The CRF whose shots have that score, and its row."""

    def score(crf: float) -> float:
        return pooled(scores(source, STOCK[codec].encode(source, crf)[0], judge))

    crfs = crfs_around(CRFS[codec], 22, lambda crf: score(crf) >= wanted)
    rows = [[crf, *size_and_worst_shots(source, STOCK[codec].encode(source, crf)[0])] for crf in crfs]
    crf, *row = (np.interp(wanted, [*map(score, crfs)], column, np.nan, np.nan) for column in np.transpose(rows))
    return crf, row


def write_crops(path: Path, shot: int, files: Sequence[Path]) -> None:
    """Side by side, from the middle of the shot.

    Above is where the last file differs most from the first. Below is the flattest part, with its contrast raised to
    show bands.
    """
    number = shot * MONTAGE_SHOT_FRAMES + MONTAGE_SHOT_FRAMES // 2
    pictures = [to_rgb(next(read_frames(file, number)).reformat(format=DEEP)).astype(float) for file in files]

    def crops_at_most(amount: np.ndarray) -> np.ndarray:
        margin = slice(CROP_SIDE_PX // 2, -CROP_SIDE_PX // 2)
        means = uniform_filter(amount.sum(axis=2), CROP_SIDE_PX)[margin, margin]
        top, left = np.unravel_index(means.argmax(), means.shape)
        return np.hstack([picture[top : top + CROP_SIDE_PX, left : left + CROP_SIDE_PX] for picture in pictures])

    worst = crops_at_most(np.square(pictures[-1] - pictures[0]))
    flattest = crops_at_most(-np.abs(np.gradient(pictures[0], axis=1)))
    raised = (flattest - np.median(flattest, axis=(0, 1))) * CONTRAST_GAIN + 128
    Image.fromarray(np.vstack([worst, raised]).clip(0, 255).astype(np.uint8)).save(path)


def report(source: Path, codec: str) -> None:
    ours = source.with_name(f"ours-{codec}.mp4")

    def encode() -> list[float]:
        return [shot.setting for shot in prc.encode_video(source, ours, codec=codec, overwrite=True, jobs=1).shots]

    print(f"\n{codec}, the CRF of each shot:", *remembered(ours.with_suffix(".crfs"), encode))
    for judge in JUDGES:
        print(f"{judge} of each shot:", np.round(scores(source, ours, judge), 1))
    print(f"\n| Method | Bytes | Ours over it | Worst shot: {' | '.join(JUDGES)} |\n" + "|---" * 6 + "|")
    print_row("Ours", size_and_worst_shots(source, ours), ours)
    crf_of = {}
    for judge in JUDGES:
        crf_of[judge], row = one_crf(source, codec, judge, min, min(scores(source, ours, judge)))
        print_row(f"The same worst shot by {judge}: CRF {crf_of[judge]:.1f}", row, ours)
    crf, row = one_crf(source, codec, "VMAF 0.6.1", np.mean, 95)
    print_row(f"ab-av1's default, a mean VMAF 0.6.1 of 95: CRF {crf:.1f}", row, ours)

    nearest = min(CRFS[codec], key=lambda crf: abs(crf - crf_of["VMAF v1"]))
    theirs, _ = STOCK[codec].encode(source, nearest)
    for shot in sorted({int(np.argmin(scores(source, copy, judge))) for copy in (ours, theirs) for judge in JUDGES}):
        write_crops(path := ours.with_name(f"{ours.stem}-shot-{shot}.png"), shot, (source, ours, theirs))
        print(f"The source, ours and CRF {nearest}: {path}")


def main() -> None:
    source = montage(*folders(__doc__))
    for codec in STOCK:
        report(source, codec)


if __name__ == "__main__":
    main()
