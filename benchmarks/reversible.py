"""What `--reversible` gives back, read by other programs; and JPEG to JPEG XL beside cjxl.

It needs the programs cjxl, djxl and ImageMagick's convert.
"""

import argparse
import collections
import subprocess
import tempfile
from pathlib import Path

import perceptual_rc as prc
from perceptual_rc.image.read import read_picture


def run(*command: str | Path) -> bytes:
    return subprocess.run(command, capture_output=True, check=True).stdout


def samples_of(path: Path) -> bytes:
    """As 16-bit RGBA, with no conversion of colour."""
    if path.suffix == ".jxl":
        run("djxl", path, path := path.with_suffix(".decoded.png"))
    return run("convert", path, "-set", "colorspace", "sRGB", "-depth", "16", "rgba:-")


def png_suite(paths: list[Path], folder: Path) -> None:
    """The sources are given as pixels would be, so that none is kept for being small already."""
    print("| PngSuite as | Restored | Skipped | Changed |\n|---|---|---|---|")
    wanted = {path: samples_of(path) for path in paths}
    for format in ("png", "jxl", "webp"):
        counts = collections.Counter[str]()
        for path in paths:
            output, picture = folder / f"{path.stem}.{format}", read_picture(path, keeps_samples=True)
            try:
                prc.encode_image(picture, output, format=format, reversible=True)
            except prc.SkippedError:
                counts["skipped"] += 1
            else:
                counts["restored" if samples_of(output) == wanted[path] else "changed"] += 1
        print(f"| {format} | {counts['restored']} | {counts['skipped']} | {counts['changed']} |", flush=True)


def jpeg_row(path: Path, folder: Path) -> list[str]:
    ours, theirs, restored = (folder / name for name in ("ours.jxl", "theirs.jxl", "restored.jpg"))
    try:
        run("cjxl", "--lossless_jpeg=1", "--num_threads=0", path, theirs)
        cjxl = f"{theirs.stat().st_size:,}"
    except subprocess.CalledProcessError:
        cjxl = "fails"
    try:
        reversible = f"{prc.encode_image(path, ours, reversible=True, overwrite=True).bytes_out:,}"
        run("djxl", ours, restored)
        is_restored = "yes" if restored.read_bytes() == path.read_bytes() else "no"
    except prc.SkippedError:
        reversible, is_restored = "skipped", ""
    try:
        result = prc.encode_image(path, format="jxl", allow_loss="gain-map,animation")
        default = f"{result.bytes_out:,}{', repacked' * result.lossless}"
    except prc.SkippedError:
        default = "skipped"
    return [path.name, f"{path.stat().st_size:,}", cjxl, reversible, is_restored, default]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        png_suite(sorted(data.glob("pngsuite/*.png")), Path(folder))
        print(
            "\n| JPEG | Bytes | cjxl | `--reversible` | djxl restores it | At the default limit |\n" + "|---" * 6 + "|"
        )
        for path in sorted(data.glob("everyday-images/**/*")):
            if path.suffix in (".jpg", ".mpo"):
                print("|", " | ".join(jpeg_row(path, Path(folder))), "|", flush=True)


if __name__ == "__main__":
    main()
