"""Peak memory for each pixel in each format, which is what the gate in `batch/needs.py` goes by."""

from pathlib import Path

from PIL import Image

from benchmarks.batch.runs import in_scratch_folder
from benchmarks.memory import peak_megabytes
from benchmarks.sources import picture_paths, read_rgb
from perceptual_rc.image.formats import CODECS


def main(data: Path, scratch: Path) -> None:
    photo = read_rgb(picture_paths(data, "large")[0])
    Image.fromarray(photo).save(scratch / "large.png")
    Image.fromarray(photo[:64, :64]).save(scratch / "small.png")
    for format in CODECS:
        flags = "-o", scratch / "out.picture", "--format", format, "--overwrite", "--max-jnd", "0.5"
        flags += "--on-miss", "best"  # a GIF can't meet it
        large, small = (
            peak_megabytes("-m", "perceptual_rc", "encode", scratch / name, *flags)
            for name in ("large.png", "small.png")
        )
        print(f"{format}: {(large - small) * 1e6 / (photo.size / 3):.0f} bytes a pixel", flush=True)


if __name__ == "__main__":
    in_scratch_folder(__doc__, main)
