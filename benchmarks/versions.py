"""Bytes at the default limit under the newest model, over those under version 1."""

import functools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.clips import clip_paths, read_frames, to_rgb, to_yuv, write_lossless
from benchmarks.sources import is_held_out, picture_paths
from benchmarks.video.sources import folders

FORMATS, CODECS = ("jpeg", "webp", "avif", "jxl"), ("h264", "av1")
FRAMES, FPS = 25, 25
DARKENED = ("dog_phone_1080p", "cockatoo_720p_444", "flower_720p")  # to a quarter of their code values


def of_picture(path: Path, format: str) -> tuple[float, int]:
    old, new = (prc.encode_image(path, format=format, model_version=n, allow_loss="alpha") for n in (1, None))
    return new.bytes_out / old.bytes_out, new.probes


def of_clip(path: Path, gain: float, cache: Path) -> str:
    pictures = (np.rint(gain * to_rgb(frame)).astype(np.uint8) for frame in read_frames(path, 0, FRAMES))
    source = write_lossless(cache / f"{path.stem}-{gain}.y4m", map(to_yuv, pictures), FPS)
    cells = [path.stem + ", darkened" * (gain < 1)]
    for codec in CODECS:
        asked = {"codec": codec, "jobs": 1, "overwrite": True, "on_miss": "best"}
        old, new = (prc.encode_video(source, source.with_suffix(".mp4"), model_version=n, **asked) for n in (1, None))
        notes = ["10 bits"] * ("10le" in new.encoder_options["pix_fmt"]) + ["a miss"] * (not new.target_met)
        settings = ", ".join([f"CRF {old.setting:g} to {new.setting:g}", f"{new.probes} probes", *notes])
        cells.append(f"{new.bytes_out / old.bytes_out:.2f} ({settings})")
    source.unlink()
    return f"| {' | '.join(cells)} |"


def main() -> None:
    data, cache = folders(__doc__)
    kinds = {kind: picture_paths(data, kind) for kind in ("small", "large", "screens")}
    kinds["small"] = [path for path in kinds["small"] if is_held_out(path.stem)]
    print("| Format | Pictures | Median | 10th to 90th percentile | Encodes a picture |", "|---" * 5 + "|", sep="\n")
    with ProcessPoolExecutor() as pool:
        for format in FORMATS:
            for kind, paths in kinds.items():
                ratios, probes = np.transpose(list(pool.map(functools.partial(of_picture, format=format), paths)))
                spread = "{:.2f} | {:.2f}-{:.2f}".format(*np.percentile(ratios, [50, 10, 90]))
                print(f"| {format} | {len(paths)} {kind} | {spread} | {probes.mean():.1f} |", flush=True)
        clips = [(path, 1) for path in clip_paths(data)]
        clips += [(path, 0.25) for path in clip_paths(data) if path.stem in DARKENED]
        print("\n| Clip |", " | ".join(CODECS), "|\n" + "|---" * (1 + len(CODECS)) + "|")
        for row in pool.map(of_clip, *zip(*clips, strict=True), [cache] * len(clips)):
            print(row, flush=True)


if __name__ == "__main__":
    main()
