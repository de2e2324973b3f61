"""Can SVT-AV1's synthetic grain win? Clean clips get grain of a known strength, so the picture under it is known too.

New grain never matches the source's, pixel by pixel. So an encode is also decoded without its grain, and compared with
the denoised source and with the clean clip, which no real denoiser reaches. Frames go to the cache.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import av
import av.filter
import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

import perceptual_rc as prc
from benchmarks.clips import from_packed, read_frames, to_rgb
from benchmarks.video.judged import DEEP, PPD, Variant, remembered, video_bytes
from benchmarks.video.sources import cached, folders, short_shot
from perceptual_rc.video.video_format import planes_of

CLIPS = ("clips/dog_phone_1080p.mp4", "clips/bbb_720p_cuts.mp4")
FILM_GRAIN_OF_STRENGTH = {2: 10, 5: 25}  # by the grain's standard deviation, in 8-bit steps of luma
CRFS = (8, 18, 30)
FRAMES, FPS, SHOWN_FRAME = 25, 25, 13


def with_grain(frames: Iterable[av.VideoFrame], strength: float) -> Iterator[av.VideoFrame]:
    random = np.random.default_rng(0)
    for frame in frames:
        planes = frame.to_ndarray().astype(float)
        grain = gaussian_filter(random.normal(size=(frame.height, frame.width)), 0.6)
        planes[: frame.height] += grain * strength / grain.std()
        yield from_packed(planes.round().clip(0, 255).astype(np.uint8))


def denoised(path: Path, strength: float) -> Iterator[av.VideoFrame]:
    with av.open(path) as container:
        graph = av.filter.Graph()
        denoiser = graph.add("fftdnoiz", f"sigma={3 * strength}:prev=1:next=1")
        graph.link_nodes(graph.add_buffer(container.streams.video[0]), denoiser, graph.add("buffersink")).configure()
        frames = list(container.decode(video=0))
        for frame in (*frames, None):
            graph.push(frame)
        yield from (graph.pull() for _ in frames)


def without_grain(path: Path) -> Iterator[av.VideoFrame]:
    with av.open(path) as container:
        container.streams.video[0].codec_context.options = {"export_side_data": "film_grain"}
        yield from container.decode(video=0)


def jnd(reference: Path, copy: Path) -> float:
    path = copy.with_name(f"{copy.stem} against {reference.stem}.jnd")
    return remembered(path, lambda: prc.compare(reference, copy, ppd=PPD).jnd)


def grain_strength(path: Path) -> float:
    """The mean size of the finest diagonal detail, where a picture has little of its own, leaving out edges."""
    luma = np.array([planes_of(frame.reformat(format=DEEP))[0] for frame in read_frames(path)], float)
    detail = np.abs(np.diff(np.diff(luma, axis=1), axis=2))
    return float(detail[detail <= np.quantile(detail, 0.8)].mean())


def report(clean: Path, strength: int) -> None:
    source = cached(clean.with_stem(f"{clean.stem}-grain-{strength}"), with_grain(read_frames(clean), strength), FPS)
    smooth = cached(source.with_stem(f"{source.stem}-denoised"), denoised(source, strength), FPS)
    print(f"\n{source.stem}: denoising alone moves it by {jnd(source, smooth):.2f} JND")
    print("| Encode | CRF | kB | JND as shown | Without grain, from the denoised | From the clean | Grain kept |")
    print("|---" * 7 + "|")
    grain, rows = {"film-grain": str(FILM_GRAIN_OF_STRENGTH[strength])}, []
    kinds = {"Plain": {}, "film-grain": grain, "and its denoiser": grain | {"film-grain-denoise": "1"}}
    for title, params in kinds.items():
        copies = [Variant("av1", True, DEEP, params=params).encode(source, crf)[0] for crf in CRFS]
        for crf, copy in zip(CRFS, copies, strict=True):
            bare = cached(copy.with_stem(f"{copy.stem}-bare").with_suffix(".y4m"), without_grain(copy), FPS)
            jnds = " | ".join(f"{jnd(*pair):.2f}" for pair in ((source, copy), (smooth, bare), (clean, bare)))
            kept = grain_strength(copy) / grain_strength(source)
            print(f"| {title} | {crf} | {video_bytes(copy) / 1e3:.0f} | {jnds} | {kept:.0%} |", flush=True)
        rows.append(np.hstack([to_rgb(next(read_frames(path, SHOWN_FRAME))) for path in (source, *copies)]))
    Image.fromarray(np.vstack(rows)).save(source.with_suffix(".png"))


def main() -> None:
    data, cache = folders(__doc__)
    for name in CLIPS:
        clean = cached(
            cache / f"clean-{Path(name).stem}.y4m", read_frames(short_shot(data, cache, name), 0, FRAMES), FPS
        )
        for strength in FILM_GRAIN_OF_STRENGTH:
            report(clean, strength)


if __name__ == "__main__":
    main()
