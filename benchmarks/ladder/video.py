"""Our ladders against Apple's fixed one for H.264: bits at equal score, storage, the steps between rungs, and CPU time.

Apple's rungs are two-pass x264 at our preset and segment length, up to the source's size. All are scaled up to it.
"""

import itertools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import av
import numpy as np
from scipy.interpolate import PchipInterpolator

import perceptual_rc as prc
from benchmarks import judges
from benchmarks.clips import read_frames, to_rgb
from benchmarks.video.judged import DEEP, remembered, video_bytes
from benchmarks.video.sources import folders, montage
from perceptual_rc.audience.viewers import Viewers

# Width, height and kb/s, from the HLS Authoring Specification for Apple Devices.
APPLE = [
    *((416, 234, 145), (640, 360, 365), (768, 432, 730), (768, 432, 1100), (960, 540, 2000)),
    *((1280, 720, 3000), (1280, 720, 4500), (1920, 1080, 6000), (1920, 1080, 7800)),
]
SEGMENT_SECONDS = 2
_JUDGED_EVERY_FRAMES = 23  # a prime, so that they come from every place in a GOP


def x264(source: Path, output: Path, size: tuple[int, int], options: dict[str, str]) -> Path:
    """As `ffmpeg -i source -s size` would, on one thread."""
    with av.open(source) as reading, av.open(output, "w") as writing:
        video = reading.streams.video[0]
        video.codec_context.thread_count, keyint = 1, str(round(SEGMENT_SECONDS * float(video.guessed_rate)))
        stream = writing.add_stream("libx264", video.guessed_rate, options={"g": keyint, **options})
        context = stream.codec_context
        (context.width, context.height), context.thread_count, context.colorspace = size, 1, 1
        for number, frame in enumerate(reading.decode(video)):
            frame = frame.reformat(*size, "yuv420p", interpolation="LANCZOS", threads=1)
            frame.pict_type, frame.pts, frame.time_base = 0, number, 1 / video.guessed_rate
            writing.mux(stream.encode(frame))
        writing.mux(stream.encode(None))
    return output


def apple_rung(source: Path, cache: Path, width: int, height: int, kbps: int) -> Path:
    output = cache / f"{source.stem}-apple-{kbps}.mp4"
    rates = {"b": f"{kbps}k", "maxrate": f"{2 * kbps}k", "bufsize": f"{4 * kbps}k", "stats": f"{output}.log"}
    if not output.exists():
        for flag in ("+pass1", "+pass2"):
            x264(source, output.with_stem("partial"), (width, height), rates | {"flags": flag})
        output.with_stem("partial").rename(output)
    return output


def scores(source: Path, copy: Path) -> list[float]:
    """The means of VMAF v1 and SSIMULACRA2. VMAF takes motion from a frame's neighbours, so they go along."""

    def threes(path: Path, size: tuple[int, int]) -> Iterator[list[av.VideoFrame]]:
        frames = read_frames(path)
        while len(run := list(itertools.islice(frames, _JUDGED_EVERY_FRAMES))) >= 3:
            yield [frame.reformat(*size, DEEP, interpolation="LANCZOS", threads=1) for frame in run[-3:]]

    def means() -> list[float]:
        size, rows = (first.width, first.height), []
        for ref, dist in zip(threes(source, size), threes(copy, size), strict=True):
            dist[2].colorspace = ref[2].colorspace
            ssimulacra2 = judges.fast_ssimulacra2([to_rgb(ref[2])], [to_rgb(dist[2])])[0]
            rows.append([judges.vmaf(ref, dist, judges.VMAF_V1, stride=2)[-1], ssimulacra2])
        return np.mean(rows, axis=0).tolist()

    first = next(read_frames(source))
    return remembered(copy.with_name(f"{copy.stem}-{video_bytes(copy)}.scores"), means)


def bd_rate(ours: Sequence[tuple[float, float]], theirs: Sequence[tuple[float, float]]) -> float:
    """Of points with a score and bytes, over the scores that both reach."""
    curves = [np.array(sorted(points)).T for points in (ours, theirs)]
    low, high = max(curve[0, 0] for curve in curves), min(curve[0, -1] for curve in curves)
    areas = [PchipInterpolator(score, np.log(size)).integrate(low, high) for score, size in curves]
    return float(np.exp((areas[0] - areas[1]) / (high - low)) - 1)


def report(source: Path, cache: Path) -> None:
    started = time.process_time()
    rungs = prc.ladder(source, cache / f"{source.stem}-ladder", codec="h264", overwrite=True, jobs=1).rungs
    ours_seconds, started = time.process_time() - started, time.process_time()
    for rung in rungs:
        x264(source, cache / "plain.mp4", (rung.width, rung.height), {"crf": f"{rung.setting:g}"})
    cpu_ratio = ours_seconds / (time.process_time() - started)

    viewers = Viewers(video=True)
    levels = [viewers.fractional_level(prc.compare(source, rung.output, scale=True).jnd) for rung in rungs]
    for rung, level in zip(rungs, levels, strict=True):
        print(f"  {rung.height}p, {rung.average_bitrate // 1000} kb/s, level {level:.2f}", "filler" * rung.filler)
    steps = np.diff([level for rung, level in zip(rungs, levels, strict=True) if not rung.filler])

    height = next(read_frames(source)).height
    ladders = [Path(rung.output) for rung in rungs], [apple_rung(source, cache, *r) for r in APPLE if r[1] <= height]
    ours, theirs = ([(*scores(source, file), video_bytes(file)) for file in files] for files in ladders)
    for name, rows in (("ours", ours), ("Apple's", theirs)):
        print(f"  {name}:", "; ".join("VMAF {:.1f}, SSIMULACRA2 {:.1f}, {} B".format(*row) for row in rows))
    by_judge = [bd_rate(*([(row[at], row[-1]) for row in rows] for rows in (ours, theirs))) for at in (0, 1)]
    storage = sum(row[-1] for row in ours) / sum(row[-1] for row in theirs) - 1
    changes = " | ".join(f"{change:+.0%}" for change in (*by_judge, storage))
    print(f"| {source.stem} | {changes} | {steps.min():.2f}-{steps.max():.2f} | {cpu_ratio:.2f}× |", flush=True)


def main() -> None:
    data, cache = folders(__doc__)
    print(
        "| Source | BD-rate by VMAF v1 | By SSIMULACRA2 | Storage | Levels between rungs | CPU |\n" + "|---" * 6 + "|"
    )
    for source in (data / "clips/flower_720p.264", data / "clips/cockatoo_720p_444.mp4", montage(data, cache)):
        report(source, cache)


if __name__ == "__main__":
    main()
