"""Every everyday picture and every kind of PNG, to four formats, checked by other decoders and colour management.

Pillow and its lcms read sources and results, after `djxl` on PATH has turned JPEG XL into PNG.
"""

import io
import subprocess
from collections import Counter
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
from PIL import Image, ImageCms, ImageOps

import perceptual_rc as prc
from benchmarks.batch.runs import encode, in_scratch_folder
from perceptual_rc.base.droppable import LOSSES

FORMATS = ("jpeg", "webp", "avif", "jxl")
# In 8-bit sRGB, between means of 4×4 pixels. Beside a saturated channel, unseen coding error can exceed it, so such a
# file is encoded again at a strict limit: that takes coding error away, and would leave a wrong colour as it is.
MOST_MEAN_ERROR, STRICT_JND = 4, 0.02


def as_shown(path: Path) -> np.ndarray:
    """Upright sRGB over white."""
    if path.suffix == ".jxl":
        subprocess.run(["djxl", path, path := path.with_suffix(".decoded.png")], check=True, capture_output=True)
    with Image.open(path) as opened:
        image = opened.copy() if path.name.endswith(".decoded.png") else ImageOps.exif_transpose(opened)
    info = image.info
    if image.mode.startswith("I"):
        samples = np.array(image)
        alpha = np.where(samples == info.get("transparency", -1), 0, 255)
        image = Image.fromarray(np.dstack([samples >> 8, alpha]).astype(np.uint8))
    alpha, colours = image.convert("RGBA").getchannel("A"), image.convert("RGBA").convert("RGB")
    if profile := info.get("icc_profile"):
        source = colours.convert("L") if profile[16:20] == b"GRAY" else colours
        colours = ImageCms.profileToProfile(
            source, io.BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB"
        )
    elif abs(info.get("gamma", 0.4545) - 0.4545) > 0.01 and "srgb" not in info:
        light = (np.array(colours) / 255) ** (1 / info["gamma"])
        codes = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
        colours = Image.fromarray(np.rint(255 * codes).astype(np.uint8))
    return np.array(Image.composite(colours, Image.new("RGB", image.size, "white"), alpha).reduce(4), float)


def check(line: dict, errors: list[float]) -> None:
    if line["status"] == "encoded" and "hdr" not in line["dropped"]:  # tone mapping has no one right answer
        source, output = Path(line["source"]), Path(line["output"])
        errors.append(np.abs(as_shown(source) - as_shown(output)).mean())
        if errors[-1] > MOST_MEAN_ERROR:
            prc.encode_image(source, output, max_jnd=STRICT_JND, on_miss="best", allow_loss=LOSSES, overwrite=True)
            strictly = np.abs(as_shown(source) - as_shown(output)).mean()
            print(f"{output.name} differs by {errors[-1]:.1f}, and by {strictly:.1f} at {STRICT_JND} JND")
    elif line["status"] == "failed":
        print(f"{line['source']} failed: {line['reason']}")


def check_gain_map(line: dict) -> None:
    before, after = (imagecodecs.ultrahdr_decode(Path(line[key]).read_bytes())[..., :3] for key in ("source", "output"))
    error = np.abs(after.astype(np.float32) - before).mean() / before.astype(np.float32).mean()
    sizes = f"{line['bytes_in']:,} to {line['bytes_out']:,} bytes"
    print(f"Ultra HDR: {sizes}; by libultrahdr it peaks at {after.max():.2f}× white, {error:.1%} from the source")


def main(data: Path, scratch: Path) -> None:
    pillow_heif.register_heif_opener()
    for format in FORMATS:
        errors: list[float] = []
        lines = encode(data / "everyday-images", data / "pngsuite", "-o", scratch / format, "--format", format)
        skipped = [line for line in lines if line["status"] == "skipped"]
        sources = [line["source"] for line in skipped]
        again = encode(
            *sources, "-o", scratch / f"{format}-lossy", "--format", format, "--allow-loss", ",".join(LOSSES)
        )
        for line in lines + again:
            check(line, errors)
            if format == "jpeg" and "Ultra_HDR" in line["source"]:
                check_gain_map(line)
        print(f"{format}: {dict(Counter(line['status'] for line in lines))}, worst mean error {max(errors):.1f}")
        print("  skipped:", dict(Counter(line["reason_code"] for line in skipped)))
        print(
            "  with --allow-loss:", [line["reason_code"] for line in again if line["status"] != "encoded"], flush=True
        )


if __name__ == "__main__":
    in_scratch_folder(__doc__, main)
