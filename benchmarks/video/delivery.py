"""Encode every clip in every codec at the default limit, and have the bridge read each shot's worst window."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import perceptual_rc as prc
from benchmarks.clips import clip_paths, read_frames, to_rgb
from benchmarks.judges import cvvdp_jnd
from benchmarks.video.sources import folders, lossless
from perceptual_rc.api.compare import video_copy, video_metric
from perceptual_rc.base.progress import ignore
from perceptual_rc.video.decode.shots import shots
from perceptual_rc.video.encoders import CODECS
from perceptual_rc.vision.pooling import PATCH_PX, WINDOW_PATCHES


def worst_crop(patches: np.ndarray) -> tuple[slice, slice]:
    window = np.minimum(WINDOW_PATCHES, patches.shape)
    sums = sliding_window_view(patches**2, window).sum(axis=(2, 3))
    corner = np.unravel_index(sums.argmax(), sums.shape)
    top, left = (slice(at * PATCH_PX, (at + side) * PATCH_PX) for at, side in zip(corner, window, strict=True))
    return top, left


def deliver(source: Path, codec: str) -> list[tuple[float, float, float]]:
    """For each shot of the delivered file: is it within the limit, and our and the bridge's share of that."""
    output = source.with_suffix(f".{codec}.mp4")
    result = prc.encode_video(source, output, codec=codec, jobs=1, on_miss="best", overwrite=True)
    judge, copy, rows = video_metric(source, prc.Target(), ignore), video_copy(output, ignore), []
    fps = float(copy.source.rate)
    for shot in shots(judge.clip):
        one = replace(judge, clip=shot)
        seen, moments = one.compare(copy.between(shot.start, shot.stop), False, ignore)
        window, crop = max(seen.timeline, key=lambda window: window.jnd), worst_crop(moments.worst_window_patches)
        start, stop = (round(time * fps) for time in (window.start_time, window.end_time))
        ref, dist = (np.array([to_rgb(f)[crop] for f in read_frames(path, start, stop)]) for path in (source, output))
        bridge = cvvdp_jnd(ref, dist, seen.ppd, fps)
        rows.append((seen.target_met, seen.jnd / seen.limit_jnd, bridge / seen.limit_jnd))
        print(
            f"{source.stem} {codec} at {shot.start}: " + " ".join(f"{x:.2f}" for x in rows[-1]),
            result.setting,
            flush=True,
        )
    return rows


def main() -> None:
    data, cache = folders(__doc__)
    sources = [lossless(data, cache, path.stem) for path in clip_paths(data)]
    table = ["| Codec | Shots within L | Our median | The bridge's median | Its 95th percentile |", "|---" * 5 + "|"]
    with ProcessPoolExecutor() as pool:
        running = {codec: [pool.submit(deliver, source, codec) for source in sources] for codec in CODECS}
    by_codec = {codec: [row for future in futures for row in future.result()] for codec, futures in running.items()}
    for codec, rows in (by_codec | {"all": list(itertools.chain(*by_codec.values()))}).items():
        met, ours, bridge = np.array(rows).T
        shares = " | ".join(f"{share:.2f} L" for share in (np.median(ours), *np.percentile(bridge, [50, 95])))
        table.append(f"| {codec} | {met.sum():.0f} of {len(met)} | {shares} |")
    print("\n".join(table))


if __name__ == "__main__":
    main()
