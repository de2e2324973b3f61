"""Gradients that the fit never saw, and a darkened clip: what version 1 passed, and what is delivered now."""

from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

import perceptual_rc as prc
from benchmarks.calibration.gradients import DITHERS, SCORED_SEEDS, Gradient, decoded
from benchmarks.clips import read_frames, to_rgb, to_yuv, write_lossless
from benchmarks.hunt.sheets import Row, write_sheet
from benchmarks.judges import DESKTOP_PPD, added_cambi
from benchmarks.video.sources import folders

CODECS, FRAMES, FPS = ("h264", "av1"), 15, 25
DARKENED_CLIP, DARKENED_SHARE = "clips/dog_phone_1080p.mp4", 0.25


class Outcome(NamedTuple):
    codec: str
    old_limits: float  # what version 2 reads in version 1's file, over the default limit
    results: list[prc.Result]  # of each version
    row: Row


def of_still(gradient: Gradient, format: str) -> Outcome:
    source = gradient.dithered()
    results = [prc.encode_image(source, format=format, model_version=version, on_miss="best") for version in (1, 2)]
    return _outcome(gradient.name, format, prc.compare(source, results[0].data), results, source, map(decoded, results))


def of_clip(name: str, frames: Iterable[av.VideoFrame], codec: str, folder: Path) -> Outcome:
    source = write_lossless(folder / f"{name}-{codec}.y4m", frames, FPS)
    asked = {"codec": codec, "ppd": DESKTOP_PPD, "on_miss": "best", "jobs": 1, "overwrite": True}
    results = [prc.encode_video(source, source.with_suffix(f".{n}.mp4"), model_version=n, **asked) for n in (1, 2)]
    seen = prc.compare(source, results[0].output, ppd=DESKTOP_PPD)
    ref, *copies = (to_rgb(next(read_frames(Path(p), FRAMES - 3))) for p in (source, *(r.output for r in results)))
    source.unlink()
    return _outcome(name, codec, seen, results, ref, copies)


def of_gradient(seed: int, folder: Path) -> list[Outcome]:
    """In every other pair of clips, the dither changes with each frame."""
    gradient = Gradient(seed)
    frames = [gradient.dithered(frame * (seed // 2 % 2)) for frame in range(FRAMES)]
    clips = [of_clip(gradient.name, map(to_yuv, frames), codec, folder) for codec in CODECS]
    return [of_still(gradient, format) for format in gradient.formats] + clips


def of_darkened(data: Path, codec: str, folder: Path) -> Outcome:
    pictures = (np.rint(DARKENED_SHARE * to_rgb(frame)).astype(np.uint8) for frame in read_frames(data / DARKENED_CLIP))
    return of_clip("darkened", map(to_yuv, pictures), codec, folder)


def _outcome(
    name: str, codec: str, old: prc.Comparison, results: list[prc.Result], ref: np.ndarray, copies: Iterable[np.ndarray]
) -> Outcome:
    made = " and ".join(f"{each.setting_name} {each.setting:g}, {each.bytes_out} bytes" for each in results)
    limits = old.jnd / old.limit_jnd
    caption = f"{name} as {codec}: the source, then versions 1 and 2 at {made}. The first reads {limits:.1f} limits"
    return Outcome(codec, limits, results, Row(caption, ref, list(copies)))


def main() -> None:
    data, folder = folders(__doc__)
    with ProcessPoolExecutor() as pool:
        darkened = [pool.submit(of_darkened, data, codec, folder) for codec in CODECS]
        by_codec = defaultdict(list)
        for outcomes in pool.map(of_gradient, SCORED_SEEDS, [folder] * len(SCORED_SEEDS)):
            for outcome in outcomes:
                by_codec[outcome.codec].append(outcome)
    print(
        "| Codec | Version 1's files, in limits: least | median | 1.5 or more | Met now | Probes | Median bytes", end=""
    )
    print(" | Median added CAMBI |", "|---" * 8 + "|", sep="\n")
    for codec, outcomes in by_codec.items():
        limits, now = np.array([each.old_limits for each in outcomes]), [each.results[1] for each in outcomes]
        sizes = np.median([[result.bytes_out for result in each.results] for each in outcomes], axis=0)
        cambis = np.array([[added_cambi(each.row.ref, copy) for copy in each.row.copies] for each in outcomes])
        print(
            f"| {codec} | {limits.min():.2f} | {np.median(limits):.1f} | {np.sum(limits >= 1.5)} of {len(now)}",
            f"{sum(each.target_met for each in now)} | {np.mean([each.probes for each in now]):.1f}",
            "{:.0f} to {:.0f} | {:.1f} to {:.1f} |".format(*sizes, *np.median(cambis, axis=0)),
            sep=" | ",
        )
        shown = [*np.argsort(limits)[:2], *np.argsort(-cambis[:, 1])[:3]]
        write_sheet(folder / f"{codec}.png", [outcomes[index].row for index in shown])
    write_sheet(folder / "darkened.png", [each.result().row for each in darkened])
    print(*(each.result().row.caption for each in darkened), sep="\n")
    dithered = [gradient for gradient in map(Gradient, SCORED_SEEDS) if gradient.noise in DITHERS]
    seen = [prc.compare(gradient.dithered(), gradient.dithered(1)) for gradient in dithered]
    print(f"With other dither, {len(seen)} gradients read at most {max(s.jnd / s.limit_jnd for s in seen):.2f} limits")


if __name__ == "__main__":
    main()
