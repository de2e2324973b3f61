"""Peak memory of a 24-megapixel photo to JPEG, beside one plain Pillow save of it."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.sources import picture_paths, read_rgb

# A new process starts with its parent's peak, so a small one does the starting.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def peak_megabytes(*python_arguments: str | os.PathLike[str]) -> float:
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *python_arguments]
    return int(subprocess.check_output(command)) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    photo = read_rgb(picture_paths(parser.parse_args().data, "large")[0])
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "photo.png"), Path(folder, "photo.jpg")
        Image.fromarray(np.tile(photo, (4, 6, 1))[:4000, :6000]).save(source, compress_level=1)
        ours = peak_megabytes("-m", "perceptual_rc", "encode", source, "-o", output)
        save = "import sys; from PIL import Image; Image.open(sys.argv[1]).save(sys.argv[2], progressive=True)"
        plain = peak_megabytes("-c", save, source, output)
    print(f"{ours:.0f} MB, {ours / plain:.1f}× one progressive Pillow save ({plain:.0f} MB)")


if __name__ == "__main__":
    main()
