"""What a picture's ladder of fifteen files costs beside fifteen calls, and which of them Chromium picks.

    python -m benchmarks.ladder.pictures DATA [PICTURE...]

By default it takes the large photos that no fit has seen. The exit status is 1 if Chromium picks another file than
the narrowest that fills the viewport, in the first format of the markup.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import unquote

from PIL import Image

import perceptual_rc as prc
from benchmarks.sources import is_held_out, picture_paths
from tests.support.studies import chromium

WIDTHS, FORMATS = (400, 640, 800, 1200, 1600), ("avif", "webp", "jpeg")
VIEWPORTS_PX, PIXEL_RATIOS = (360, 600, 1100), (1, 2)


def start_up_seconds(folder: Path) -> float:
    """The CPU time of a command that has next to nothing to encode."""
    Image.new("RGB", (8, 8)).save(folder / "tiny.png")
    before = os.times()
    command = [sys.executable, "-m", "perceptual_rc", "encode", "tiny.png", "-o", "tiny.avif", "--jobs", "1"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def cost_row(path: Path, folder: Path, start_up: float) -> tuple[prc.Ladder, list[float]]:
    started = time.process_time()
    ladder = prc.ladder(path, folder, widths=WIDTHS, format=FORMATS, jobs=1)
    between = time.process_time()
    alone = [prc.encode_image(path, format=rung.format, width=rung.width) for rung in ladder.rungs]
    seconds, seconds_alone = between - started, time.process_time() - between
    assert len(alone) == len(WIDTHS) * len(FORMATS)
    assert all(rung.target_met for rung in ladder.rungs)
    sizes = (sum(each.bytes_out for each in files) for files in (ladder.rungs, alone))
    return ladder, [seconds, seconds_alone, seconds + start_up, seconds_alone + len(alone) * start_up, *sizes]


def right_picks(browser, ladder: prc.Ladder) -> int:
    manifest, markup = map(Path, ladder.manifests)
    stored = json.loads(manifest.read_text())
    offered = [candidate.split() for candidate in [*stored["sources"], stored["img"]][0]["srcset"].split(", ")]
    page_path, right = markup.with_name("page.html"), 0
    style = "<style>body { margin: 0 } img { max-width: 100%; height: auto }</style>"
    page_path.write_text(f"<!doctype html>{style}{markup.read_text()}")
    for viewport_px, ratio in itertools.product(VIEWPORTS_PX, PIXEL_RATIOS):
        intended = next((url for url, width in offered if int(width[:-1]) >= viewport_px * ratio), offered[-1][0])
        with browser.new_context(viewport={"width": viewport_px, "height": 800}, device_scale_factor=ratio) as context:
            page = context.new_page()
            page.goto(page_path.as_uri())
            picked = page.evaluate("document.images[0].decode().then(() => document.images[0].currentSrc)")
        is_right = unquote(picked).endswith(f"/{unquote(intended)}")
        print(
            f"{viewport_px} px at {ratio}×: {Path(picked).name}", "" if is_right else f"not {intended}", file=sys.stderr
        )
        right += is_right
    return right


def print_row(name: str, costs: list[float], picks: str) -> None:
    ratios = (f"{ours / theirs:.2f}" for ours, theirs in zip(costs[::2], costs[1::2], strict=True))
    print("|", " | ".join([name, *ratios, picks]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("pictures", type=Path, nargs="*")
    arguments = parser.parse_args()
    paths = arguments.pictures or [path for path in picture_paths(arguments.data, "large") if is_held_out(path.stem)]
    cases, rows, right = len(VIEWPORTS_PX) * len(PIXEL_RATIOS), [], 0
    print("| Picture | CPU, over calls | CPU, over commands | Bytes | Right picks |", "|---" * 5 + "|", sep="\n")
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        start_up = start_up_seconds(Path(folder))
        prc.encode_image(paths[0], format=FORMATS, width=64)  # so that neither side pays for loading
        for number, path in enumerate(paths):
            ladder, costs = cost_row(path, Path(folder, str(number)), start_up)
            picks = right_picks(browser, ladder)
            print_row(path.stem, costs, f"{picks} of {cases}")
            rows, right = [*rows, costs], right + picks
    print_row("All", [sum(column) for column in zip(*rows, strict=True)], f"{right} of {cases * len(paths)}")
    sys.exit(right < cases * len(paths))


if __name__ == "__main__":
    main()
