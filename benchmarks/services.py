"""The API as a service uses it: many threads, deadlines, the writer's memory, and a plan through real ffmpeg."""

import hashlib
import shutil
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

import perceptual_rc as prc
from benchmarks.batch.runs import in_scratch_folder
from benchmarks.growth import status_bytes
from benchmarks.sources import picture_paths, read_rgb
from perceptual_rc.hooks.pyav import Writer

CALLS, FRAMES = 1000, 3000
MILLISECOND = Fraction(1, 1000)
DEADLINES_SECONDS = (0.3, 1, 3)


def resident_megabytes() -> int:
    return status_bytes("VmRSS") // 10**6


def threads(data: Path) -> None:
    photos = [read_rgb(path)[:512, :512] for path in picture_paths(data, "small")[:20]]
    calls = [(photo, format) for photo in photos for format in ("jpeg", "jpeg", "jpeg", "jpeg", "webp")]

    def run(pool: ThreadPoolExecutor) -> tuple[float, list[bytes]]:
        started = time.perf_counter()
        digests = list(pool.map(lambda c: hashlib.sha256(prc.encode_image(c[0], format=c[1]).data).digest(), calls))
        return time.perf_counter() - started, digests

    with ThreadPoolExecutor(1) as single, ThreadPoolExecutor(2) as double:
        turns = [(run(single), run(double)) for _ in range(3)]
    print(f"Two threads: {np.median([one[0] / two[0] for one, two in turns]):.2f}× one", flush=True)
    with ThreadPoolExecutor(8) as pool:
        rounds = [(run(pool)[1] == turns[0][0][1], resident_megabytes()) for _ in range(CALLS // len(calls))]
    print(f"{CALLS} calls on 8 threads, as (same bytes, MB) after each {len(calls)}: {rounds}", flush=True)


def deadlines(data: Path, scratch: Path) -> None:
    photos = [read_rgb(path) for path in picture_paths(data, "large")[:4]]

    def run(
        encode: Callable[..., prc.Result], *arguments: object, deadline: float, **keywords: object
    ) -> tuple[bool, float]:
        started = time.perf_counter()
        try:
            is_met = encode(*arguments, deadline=deadline, **keywords).target_met
        except prc.LimitError:
            is_met = False
        return is_met, time.perf_counter() - started - deadline

    def report(name: str, deadline: float, runs: list[tuple[bool, float]]) -> None:
        met, overruns = np.transpose(runs)
        print(
            f"{name} in {deadline} s: {met.sum():.0f} of {len(met)} met, worst overrun {max(overruns):.2f} s",
            flush=True,
        )

    for format in ("jpeg", "webp", "avif", "jxl"):
        for deadline in DEADLINES_SECONDS:
            report(
                format, deadline, [run(prc.encode_image, photo, format=format, deadline=deadline) for photo in photos]
            )
    clip = data / "clips/cockatoo_720p_444.mp4", scratch / "hurried.mp4"
    for deadline in (2, 10, 20):
        report("video", deadline, [run(prc.encode_video, *clip, deadline=deadline, pix_fmt="yuv420p", overwrite=True)])


def writer(data: Path, scratch: Path) -> None:
    photos, sizes = [read_rgb(path) for path in picture_paths(data, "large")], []
    times = 1000 + 33 * np.arange(FRAMES) + np.arange(FRAMES) // 3
    with av.open(scratch / "source.nut", "w") as lossless, av.open(scratch / "written.mp4", "w") as container:
        copy = lossless.add_stream("rawvideo", 30, width=320, height=180, time_base=MILLISECOND)
        hook = Writer(container, 30, ppd=38)
        for number, time_ms in enumerate(times):
            shot, left = divmod(number, 500)
            frame = av.VideoFrame.from_ndarray(photos[shot][400:580, left : left + 320].copy()).reformat(
                format="yuv420p"
            )
            frame.pts, frame.time_base = int(time_ms), MILLISECOND
            hook.write(frame)
            lossless.mux(copy.encode(frame))
            sizes += [resident_megabytes()] * (left == 499)
        hook.close()
    with av.open(scratch / "written.mp4") as written:
        found = [round(1000 * frame.time) for frame in written.decode(video=0)]
    seen = prc.compare(scratch / "source.nut", scratch / "written.mp4", ppd=38)
    print(f"Writer: {len(found)} frames, same times: {found == times.tolist()}")
    print(f"  {seen.jnd:.3f} of {seen.limit_jnd:.3f} JND; MB after each 500 frames: {sizes}", flush=True)


def plans(data: Path, scratch: Path) -> None:
    source = Path(shutil.copy(data / "clips/bbb_720p_cuts.mp4", scratch / """-it's a "clip".mp4"""))
    for codec in ("h264", "hevc"):
        plan, output = prc.plan(source, codec=codec, effort="fast"), scratch / f"-{codec} 'planned'.mp4"
        subprocess.run(plan.ffmpeg_command(output), shell=True, check=True, capture_output=True)
        expected, seen = plan.expected, prc.compare(source, output)
        sizes = f"{output.stat().st_size / expected.bytes_out:.2f}× the bytes"
        print(
            f"{codec}, {len(expected.shots)} shots: planned {expected.jnd:.3f}, got {seen.jnd:.3f} JND, {sizes}",
            flush=True,
        )


def main(data: Path, scratch: Path) -> None:
    writer(data, scratch)
    threads(data)
    deadlines(data, scratch)
    plans(data, scratch)


if __name__ == "__main__":
    in_scratch_folder(__doc__, main)
