"""Phone photos with gain maps, to JPEG, AVIF and HEIC: do they shrink, and do other programs find the same headroom?

    python -m benchmarks.gain_maps PHOTO... [--format jpeg,avif,heic] [--strip KIND,...] [--keep FOLDER]

It needs ExifTool, a C compiler, and libavif 1.2 or later where `pkg-config` finds it; conda-forge has one. The source
archive of pillow-heif holds photos by an iPhone and a Galaxy, in tests/images: heif_other/pug.heic and
heif_special/aux_YCbCr.heic.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.gain_maps.readers import Rendition, rendition

EXTENSIONS = {"jpeg": ".jpg", "avif": ".avif", "heic": ".heic"}
MOST_ERROR = 0.02
PEAK_PERCENTILE = 99.9


def figures(found: Rendition) -> np.ndarray:
    """The stated headroom, and the peak and mean of what is rendered, all over SDR white."""
    grey = found.light.mean(axis=2)
    return np.array([found.headroom, np.percentile(grey, PEAK_PERCENTILE), grey.mean(dtype=np.float64)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", nargs="+", type=Path)
    parser.add_argument("--format", default=",".join(EXTENSIONS))
    parser.add_argument("--strip", default="")
    parser.add_argument("--keep", type=Path, help="where the results stay")
    arguments, failures = parser.parse_args(), 0
    print("| File | Bytes | JND | Read by | Headroom | Peak | Mean |\n|---|---|---|---|---|---|---|")
    for photo in arguments.photos:
        if not (source := rendition(photo)):
            parser.error(f"no other program finds a gain map in {photo}")
        wanted, bytes_in = figures(source), photo.stat().st_size
        print(f"| {photo.name} | {bytes_in:,} | | {source.reader} | {' | '.join(f'{x:.3f}' for x in wanted)} |")
        for format in arguments.format.split(","):
            with tempfile.TemporaryDirectory() as scratch:
                output = (arguments.keep or Path(scratch)) / (photo.stem + EXTENSIONS[format])
                result = prc.encode_image(photo, format=format, strip=arguments.strip, allow_loss="depth")
                output.write_bytes(result.data)
                found = rendition(output)
            errors = figures(found) / wanted - 1 if found else np.zeros(0)
            read = f"{found.reader} | {' | '.join(f'{x:+.1%}' for x in errors)}" if found else "none | | |"
            print(f"| to {format} | {result.bytes_out / bytes_in:.0%} | {result.jnd:.2f} | {read} |", flush=True)
            failures += result.bytes_out >= bytes_in or not (np.abs(errors) <= MOST_ERROR).all()
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
