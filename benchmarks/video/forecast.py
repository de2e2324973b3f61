"""How near `tradeoff` comes to real encodes and what it costs; and what `--config library` does.

Whole encodes take minutes, so they are cached. Empty the cache when an encoder or the search changes.
"""

import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.timing import children_cpu_seconds, cpu_seconds
from benchmarks.video.cost import plain_x264
from benchmarks.video.judged import remembered
from benchmarks.video.long_sources import SIZE, long_source
from benchmarks.video.sources import run_parts

# The sources are windows on larger pictures, so they are shown pixel for pixel.
_SHOWN = "--shown-width", str(SIZE[0])
_CHECKED_SHARES = {"edit": ("25%", "75%"), "camera": ("25%",)}
_X264_DEFAULT_CRF = 23


def run(*arguments: object) -> tuple[list[dict[str, Any]], float]:
    """A command's JSON lines, and its CPU seconds from start to end."""
    before = children_cpu_seconds()
    command = [sys.executable, "-m", "perceptual_rc", *map(str, arguments), "--json", "--jobs", "1"]
    lines = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()
    return list(map(json.loads, lines)), children_cpu_seconds() - before


def plain_seconds(source: Path) -> float:
    output = source.with_name("plain.mp4")
    work = partial(cpu_seconds, partial(plain_x264, source, output, _X264_DEFAULT_CRF))
    return remembered(source.with_suffix(".plain.json"), work)


def forecasts(data: Path, cache: Path) -> None:
    print(
        "| Source | Limit | Forecast | Encode | Error | CPU over that encode's | Over plain x264's |\n"
        + "|---" * 7
        + "|"
    )
    for kind, shares in _CHECKED_SHARES.items():
        source = long_source(data, cache, kind)
        (tradeoff,), seconds = run("tradeoff", source, *_SHOWN)
        for point in (point for point in tradeoff["points"] if point["limit"][1] in shares):
            arguments = "encode", source, "-o", cache / "out.mp4", "--overwrite", *point["flags"]
            (real,), encode_seconds = remembered(
                source.with_suffix(f".{point['limit'][1][:-1]}.json"), partial(run, *arguments)
            )
            sizes = " | ".join(f"{each['bytes_out'] / 1e6:.2f} MB" for each in (point, real))
            costs = f"{seconds / encode_seconds:.1%} | {seconds / plain_seconds(source):.1%}"
            error = point["bytes_out"] / real["bytes_out"] - 1
            print(f"| {kind} | {point['limit'][1]} | {sizes} | {error:+.0%} | {costs} |", flush=True)


def hopeless(data: Path, cache: Path) -> None:
    source = long_source(data, cache, "download")
    for screen in ((), ("--ppd", "55")):  # the second is what that television gives 1080p
        (result,), seconds = run(
            "encode", source, "-o", cache / "out.mp4", "--overwrite", "--config", "library", *screen
        )
        share = seconds / plain_seconds(source)
        print(
            *screen,
            f"{result['bytes_in'] / 1e6:.2f} MB, {result['status']}: {result['reason']}; {share:.1%} of plain x264",
        )


def library(data: Path, cache: Path) -> None:
    shutil.rmtree(output := cache / "library", ignore_errors=True)
    results, seconds = run("encode", data / "clips", data / "everyday-video", "-o", output, "--config", "library")
    print("| File | Status | Of its size | Reason |\n" + "|---" * 4 + "|")
    for result in results:
        share = Path(result["output"]).stat().st_size / Path(result["source"]).stat().st_size
        print(f"| {Path(result['source']).name} | {result['status']} | {share:.0%} | {result['reason'] or ''} |")
    print(f"{len(results)} files in {seconds:.0f} CPU seconds")


def main() -> None:
    run_parts(__doc__, forecasts, hopeless, library)


if __name__ == "__main__":
    main()
