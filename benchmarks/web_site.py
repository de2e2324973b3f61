"""A site's folder under `--config web --in-place`: do names stand, does nothing grow, does Chromium show it all?

It needs the program chromium and `pip install playwright`.
"""

import argparse
import collections
import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from benchmarks.sources import picture_paths

SCREENS = ("graph", "gui", "terminal", "windows95")
EVERYDAY = {
    "logos": ("pil123rgba.png", "pil123p.png", "LA_8__128x128.png", "RGBA_16__128x128.png", "transparent.webp"),
    "photos": ("prairie_falcon.jpg", "P3-sRGB-color-ring.jpg", "orientation/Landscape_6.jpg"),
    "animations": ("iss634.gif", "iss634.apng"),
}
SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="64" height="64"><circle cx="32" cy="32" r="30" fill="teal"/></svg>'
)
CSS = "body { background: repeating-conic-gradient(#999 0 25%, #ccc 0 50%) 0 0 / 24px 24px } img { max-height: 240px }"
# The size that each picture decodes to, or null.
SIZES = """() => Promise.all([...document.images].map(
    image => image.decode().then(() => [image.naturalWidth, image.naturalHeight], () => null)))"""


def build(data: Path, site: Path) -> None:
    sources = {kind: [data / "everyday-images" / name for name in names] for kind, names in EVERYDAY.items()}
    sources["screenshots"] = [data / f"pictures/screens/{name}.png" for name in SCREENS]
    sources["photos"] += picture_paths(data, "small")[:3]
    for kind, paths in sources.items():
        (site / kind).mkdir(parents=True)
        for path in paths:
            shutil.copyfile(path, site / kind / path.name)
    Image.open(site / "screenshots/graph.png").convert("RGB").save(site / "screenshots/graph.gif")
    Image.new("P", (1, 1)).save(site / "logos/spacer.gif", transparency=0)
    (site / "logos/dot.svg").write_text(SVG)
    tags = "".join(f'<img src="{name}">' for name in contents(site))
    (site / "style.css").write_text(CSS)
    (site / "index.html").write_text(f'<!doctype html><link rel="stylesheet" href="style.css">{tags}')


def contents(site: Path) -> dict[str, bytes]:
    return {path.relative_to(site).as_posix(): path.read_bytes() for path in sorted(site.rglob("*")) if path.is_file()}


def shown(site: Path) -> tuple[list[list[int] | None], np.ndarray]:
    """The size of each picture in the page, and a screenshot."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-sandbox"])
        page = browser.new_page()
        page.goto((site / "index.html").as_uri())
        return page.evaluate(SIZES), np.array(Image.open(io.BytesIO(page.screenshot(full_page=True))))


def report(before: dict[str, bytes], after: dict[str, bytes]) -> None:
    kinds = collections.defaultdict(list)
    for name in before.keys() & after.keys():
        kinds[f"{Path(name).parent.name or 'page'}, {Path(name).suffix}"].append(name)
    print("| Files | Count | Changed | Bytes before | After |\n|---|---|---|---|---|")
    for kind, names in [*sorted(kinds.items()), ("All", list(before.keys() & after.keys()))]:
        old, new = (sum(len(files[name]) for name in names) for files in (before, after))
        print(f"| {kind} | {len(names)} | {sum(before[n] != after[n] for n in names)} | {old:,} | {new:,} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--screenshot", type=Path, help="a file for the page before and after")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        build(arguments.data, site := Path(folder, "site"))
        before, (old_sizes, old_page) = contents(site), shown(site)
        flags = ["--config", "web", "--in-place", "--jobs", "1"]
        subprocess.run([sys.executable, "-m", "perceptual_rc", "encode", site, *flags], check=True, stdout=sys.stderr)
        after, (new_sizes, new_page) = contents(site), shown(site)
    if arguments.screenshot:
        Image.fromarray(np.hstack([old_page, new_page])).save(arguments.screenshot)
    report(before, after)
    faults = {
        "Names that came or went": len(before.keys() ^ after.keys()),
        "Files that grew": sum(len(after[name]) > len(before[name]) for name in before.keys() & after.keys()),
        f"Pictures, of {len(old_sizes)}, that Chromium doesn't load at their old size": sum(
            new is None or new != old for old, new in zip(old_sizes, new_sizes, strict=True)
        ),
    }
    print("", *(f"{name}: {count}" for name, count in faults.items()), sep="\n")
    sys.exit(any(faults.values()))


if __name__ == "__main__":
    main()
