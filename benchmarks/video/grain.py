"""Can SVT-AV1's synthetic grain win? Clean clips get grain of a known strength, so the picture under it is known too.

New grain never matches the source's, pixel by pixel. So an encode is also decoded without its grain, and compared with
the denoised source and with the clean clip, which no real denoiser reaches. Frames go to the cache.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import av
import av.filter
import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

import perceptual_rc as prc
from benchmarks.clips import from_packed, read_frames, to_rgb, write_lossless
from benchmarks.video.judged import DEEP, PPD, Variant, remembered, video_bytes
from benchmarks.video.sources import folders, short_shot

CLIPS = ("clips/dog_phone_1080p.mp4", "clips/bbb_720p_cuts.mp4")
FILM_GRAIN_OF_STRENGTH = {2: 10, 5: 25}  # by the grain's standard deviation, in 8-bit steps of luma
CRFS = (14, 26, 38)
FRAMES, SHOWN_FRAME = 25, 13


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


def written(path: Path, frames: Iterable[av.VideoFrame]) -> Path:
    return path if path.exists() else write_lossless(path, frames, 25)


def jnd(reference: Path, copy: Path) -> float:
    path = copy.with_name(f"{copy.stem} against {reference.stem}.jnd")
    return remembered(path, lambda: prc.compare(reference, copy, ppd=PPD).jnd)


def grain_strength(path: Path) -> float:
    """The median size of the finest diagonal detail, where a picture has little of its own (Donoho's estimate)."""
    luma = np.array([np.frombuffer(frame.reformat(format=DEEP).planes[0], np.uint16).reshape(frame.height, -1)[:, : frame.width] for frame in read_frames(path)], float)
    detail = np.abs(np.diff(np.diff(luma, axis=1), axis=2))
    return float(detail[detail <= np.quantile(detail, 0.8)].mean())


def report(clean: Path, strength: float) -> None:
    source = written(clean.with_stem(f"{clean.stem}-grain-{strength}"), with_grain(read_frames(clean), strength))
    smooth = written(source.with_stem(f"{source.stem}-denoised"), denoised(source, strength))
    print(f"\n{source.stem}: the denoised source is {jnd(source, smooth):.2f} JND from it, and {jnd(clean, smooth):.2f} from the clean clip")
    tuned = functools.partial(Variant, "av1", True, DEEP)
    grain = {"film-grain": str(FILM_GRAIN_OF_STRENGTH[strength])}
    for title, variant in {"plain": tuned(), "film-grain": tuned(params=grain), "and its denoiser": tuned(params=grain | {"film-grain-denoise": "1"})}.items():
        for crf in CRFS:
            copy, _ = variant.encode(source, crf)
            bare = written(copy.with_stem(f"{copy.stem}-bare").with_suffix(".y4m"), without_grain(copy))
            print(f"{title:18} {crf} {video_bytes(copy) / 1e3:7.1f} kB shown {jnd(source, copy):.2f} bare: source {jnd(source, bare):.2f} denoised {jnd(smooth, bare):.2f} clean {jnd(clean, bare):.2f} grain {grain_strength(copy) / grain_strength(source):.2f}", copy.name, flush=True)


def main() -> None:
    data, cache = folders(__doc__)
    for name in CLIPS:
        clean = written(cache / f"clean-{Path(name).stem}.y4m", read_frames(short_shot(data, cache, name), 0, FRAMES))
        for strength in FILM_GRAIN_OF_STRENGTH:
            report(clean, strength)


if __name__ == "__main__":
    main()
