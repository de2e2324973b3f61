"""Bytes on a montage: a setting for each shot, against one CRF chosen in several ways.

The search for a mean VMAF of 95 is a re-implementation of what ab-av1 does, on whole encodes.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.clips import read_frames, to_rgb
from benchmarks.video.cost import plain_x264
from benchmarks.video.sources import MONTAGE_SHOT_FRAMES, folders, montage

CRFS = (15, 18.5, 22, 26)
SSIMULACRA2_FRAMES = (14, 37)  # of each shot


class Scores(NamedTuple):
    """The judges' means over each shot."""

    size_bytes: int
    vmaf: list[float]
    ssimulacra2: list[float]


def scores(source: Path, copy: Path) -> Scores:
    vmaf, ssimulacra2, readers = [], [], (read_frames(source), read_frames(copy))
    while pairs := [pair for _, *pair in zip(range(MONTAGE_SHOT_FRAMES), *readers, strict=False)]:
        vmaf.append(np.mean(judges.vmaf(*zip(*pairs, strict=True))))
        ssimulacra2.append(np.mean([judges.ssimulacra2(*map(to_rgb, pairs[at])) for at in SSIMULACRA2_FRAMES]))
    return Scores(copy.stat().st_size, vmaf, ssimulacra2)


def report(title: str, size_bytes: float, ours: Scores, vmaf: float, ssimulacra2: float) -> None:
    saving = 1 - ours.size_bytes / size_bytes
    print(f"| {title} | {size_bytes / 1e6:.2f} MB | {saving:.0%} | {vmaf:.1f} | {ssimulacra2:.1f} |", flush=True)


def main() -> None:
    data, cache = folders(__doc__)
    source = montage(data, cache)
    encode = functools.partial(prc.encode_video, source, codec="h264", overwrite=True)
    by_shot, uniform = encode(cache / "by-shot.mp4"), encode(cache / "uniform.mp4", uniform=True)
    print("CRF of each shot:", *(shot.setting for shot in by_shot.shots))
    print("\n| Method | Bytes | We save | Worst shot: VMAF | SSIMULACRA2 |\n" + "|---" * 5 + "|")
    ours, one = (scores(source, Path(result.output)) for result in (by_shot, uniform))
    for title, each in (("A CRF for each shot", ours), (f"`--uniform`: CRF {uniform.setting:g}", one)):
        report(title, each.size_bytes, ours, min(each.vmaf), min(each.ssimulacra2))
    sweep = [scores(source, plain_x264(source, cache / "plain.mp4", crf)) for crf in CRFS]

    def report_crf(title: str, measure: Callable[[Scores], float], wanted: float) -> None:
        crf = np.interp(-wanted, [-measure(each) for each in sweep], CRFS, left=np.nan, right=np.nan)
        columns = [(np.log(each.size_bytes), min(each.vmaf), min(each.ssimulacra2)) for each in sweep]
        log_bytes, *worst = (np.interp(crf, CRFS, column) for column in zip(*columns, strict=True))
        report(f"{title}: CRF {crf:.1f}", np.exp(log_bytes), ours, *worst)

    report_crf("The same worst shot by VMAF", lambda each: min(each.vmaf), min(ours.vmaf))
    report_crf("The same worst shot by SSIMULACRA2", lambda each: min(each.ssimulacra2), min(ours.ssimulacra2))
    report_crf("A mean VMAF of 95", lambda each: np.mean(each.vmaf), 95)
    print("\nBy shot, VMAF:", np.round(ours.vmaf, 1), "SSIMULACRA2:", np.round(ours.ssimulacra2, 1))


if __name__ == "__main__":
    main()
