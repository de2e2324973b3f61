"""CPU time from a 12-megapixel JPEG to one 800 pixels wide, beside Pillow's: in a warm process, and in a new one."""

import argparse
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import perceptual_rc as prc
from benchmarks.sources import is_held_out, picture_paths, read_rgb
from benchmarks.timing import children_cpu_seconds, in_turns

SIZE, WIDTH_PX, CAMERA_QUALITY = (4000, 3000), 800, 92
# In a square box Pillow decodes the whole of a 4:3 photo. In a box of the photo's own shape it decodes at half size.
BOXES = {"whole": (800, 800), "half": (800, 600)}
PILLOW = (
    "import sys; from PIL import Image; image = Image.open(sys.argv[1]); image.thumbnail((800, 800), Image.LANCZOS);"
    "image.save(sys.argv[2], quality=85)"
)


def camera_jpeg(pixels: np.ndarray) -> bytes:
    """The photo is mirrored outwards, since enlarging it would make it quicker to decode."""
    margins = [(0, SIZE[1] - len(pixels)), (0, SIZE[0] - pixels.shape[1]), (0, 0)]
    Image.fromarray(np.pad(pixels, margins, "symmetric")).save(file := io.BytesIO(), "JPEG", quality=CAMERA_QUALITY)
    return file.getvalue()


def pillow(data: bytes, box: tuple[int, int]) -> None:
    image = Image.open(io.BytesIO(data))
    image.thumbnail(box, Image.Resampling.LANCZOS)
    image.save(io.BytesIO(), "JPEG", quality=85)


def warm_seconds(data: bytes, rounds: int) -> list[float]:
    works = {"ours": lambda: prc.encode_image(data, format="jpeg", width=WIDTH_PX)}
    works |= {name: lambda box=box: pillow(data, box) for name, box in BOXES.items()}
    return list(in_turns(works, rounds).values())


def process_seconds(*python_arguments: object) -> float:
    before = children_cpu_seconds()
    subprocess.run([sys.executable, *map(str, python_arguments)], check=True, capture_output=True)
    return children_cpu_seconds() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    paths = [path for path in picture_paths(arguments.data, "large") if is_held_out(path.stem)]
    photos = [camera_jpeg(read_rgb(path)) for path in paths]
    ours, *peers = np.transpose([warm_seconds(data, arguments.rounds) for data in photos])
    for name, peer in zip(BOXES, peers, strict=True):
        print(f"{np.mean(ours / peer):.2f}× Pillow at {name} size, and {max(ours / peer):.2f}× at worst")
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "photo.jpg"), Path(folder, "small.jpg")
        source.write_bytes(photos[0])
        command = "-m", "perceptual_rc", "encode", source, "-o", output, "--width", WIDTH_PX, "--overwrite"
        calls = command, ("-c", PILLOW, source, output)
        cold, peer = np.median([[process_seconds(*call) for call in calls] for _ in range(arguments.rounds)], axis=0)
    print(f"In a new process: {cold / peer:.2f}× Pillow at whole size, and {cold / ours[0]:.1f}× a warm call")


if __name__ == "__main__":
    main()
