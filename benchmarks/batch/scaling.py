"""Two workers against one, ten times the files, a rerun, and the refusal of a header that claims 10 gigapixels."""

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.batch.runs import ENCODE, crops, in_scratch_folder
from tests.image.test_metadata import claiming
from tests.support.clusters import cluster

# The kernel's own peak would include the workers', or that of whoever started this process.
_WITH_PEAK = (
    "import atexit, re, sys, perceptual_rc.cli as cli;"
    "peak = lambda: re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1];"
    "atexit.register(lambda: print(peak(), file=sys.stderr));"
    "cli.main()"
)


def timed(*arguments: str | Path) -> tuple[float, float]:
    """Seconds, and the parent's peak in megabytes."""
    started, command = time.perf_counter(), [sys.executable, "-c", _WITH_PEAK, "encode", *arguments]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    return time.perf_counter() - started, int(done.stderr.split()[-1]) * 1024 / 1e6


def main(data: Path, scratch: Path) -> None:
    photos = crops(data, scratch / "photos", 160, 768), "--format", "webp", "-o"
    turns = [[timed(*photos, scratch / f"local{jobs}-{turn}", "--jobs", jobs)[0] for jobs in "12"] for turn in "abc"]
    one, two = np.median(turns, axis=0)
    print(f"Two workers: {one / two:.2f}× one ({one:.1f} s, {two:.1f} s)", flush=True)
    print(f"A rerun of those takes {timed(*photos, scratch / 'local2-a')[0] / two:.1%}", flush=True)

    def on_dask(workers: int, turn: str) -> float:
        (folder := scratch / f"dask{workers}-{turn}").mkdir()
        with cluster(folder, workers) as (address, _):
            return timed(*photos, folder / "out", "--scheduler", address)[0]

    one, two = np.median([[on_dask(workers, turn) for workers in (1, 2)] for turn in "abc"], axis=0)
    print(f"On Dask: {one / two:.2f}× ({one:.1f} s, {two:.1f} s)", flush=True)

    for count in (1000, 10_000):
        flags = crops(data, scratch / f"in{count}", count, 128), "-o", scratch / f"out{count}"
        (first, peak), (again, _) = timed(*flags), timed(*flags)
        print(f"{count} files: {1000 * first / count:.1f} ms each, {peak:.0f} MB; a rerun takes {again / first:.1%}")

    (huge := scratch / "huge.png").write_bytes(claiming("PNG", 100_000))
    started = time.perf_counter()
    refusal = subprocess.run(
        [*ENCODE, huge, "-o", scratch / "huge.jpg"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    print(f"Under a cap of 1 GB, after {time.perf_counter() - started:.2f} s: {refusal.stderr}")


if __name__ == "__main__":
    in_scratch_folder(__doc__, main)
