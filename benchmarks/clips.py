"""Source clips as lists of 8-bit 4:2:0 frames, and their way to and from RGB."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation
from PIL import Image

from benchmarks.sources import read_rgb

_CAREFUL = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


def clip_paths(data: Path) -> list[Path]:
    paths = sorted(path for path in (data / "clips").glob("*") if path.suffix != ".md")
    if not paths:
        raise SystemExit(f"no clips in {data / 'clips'}")
    return paths


def read_frames(path: Path, start: int = 0, stop: int | None = None) -> Iterator[av.VideoFrame]:
    """From a file, or from a folder of pictures."""
    if path.is_dir():
        yield from (to_yuv(read_rgb(picture)) for picture in sorted(path.glob("*.png"))[start:stop])
        return
    with av.open(path) as container:
        yield from itertools.islice(container.decode(video=0), start, stop)


def to_rgb(frame: av.VideoFrame) -> np.ndarray:
    """An untagged frame is BT.709 from 720p up, and BT.601 below."""
    is_bt709 = frame.colorspace == 1 or (frame.colorspace == 2 and (frame.width >= 1280 or frame.height > 576))
    matrix = "ITU709" if is_bt709 else "ITU601"
    return frame.reformat(format="rgb24", src_colorspace=matrix, interpolation=_CAREFUL, threads=1).to_ndarray()


def to_yuv(pixels: np.ndarray) -> av.VideoFrame:
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format="rgb24")
    frame = frame.reformat(
        format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG", interpolation=_CAREFUL, threads=1
    )
    return _tagged(frame)


def from_packed(planes: np.ndarray) -> av.VideoFrame:
    """The reverse of `to_ndarray`."""
    return _tagged(av.VideoFrame.from_ndarray(planes, format="yuv420p"))


def pan(
    photo: np.ndarray, size: tuple[int, int], count: int, px_a_frame: float, angle: float = 0.3, zoom_a_frame: float = 0
) -> Iterator[np.ndarray]:
    """A camera's move through the middle of a photo, slowed down where the photo is too small for it."""
    image, view = Image.fromarray(photo), np.array(size)
    scale = min(1, *(np.array(image.size) / view))
    room = (image.size - view * scale) / 2
    travel = np.clip(np.array([math.cos(angle), math.sin(angle)]) * px_a_frame * count / 2, -room, room)
    for index in range(count):
        centre = np.array(image.size) / 2 + travel * (2 * index / count - 1)
        half = view * scale / 2 / (1 + zoom_a_frame) ** index
        yield np.array(image.resize(size, Image.Resampling.LANCZOS, (*np.maximum(centre - half, 0), *(centre + half))))


def write_lossless(path: Path, frames: Iterable[av.VideoFrame], fps: int) -> Path:
    """Uncompressed, so that reading it costs a benchmark next to nothing. The name should end in .y4m."""
    with av.open(path, "w", container_options={"strict": "-1"}) as container:
        stream = container.add_stream("rawvideo", rate=fps)
        for index, frame in enumerate(frames):
            if index == 0:
                context = stream.codec_context
                context.width, context.height, context.pix_fmt = frame.width, frame.height, frame.format.name
                context.colorspace, context.color_range = frame.colorspace, frame.color_range
            frame.pts, frame.time_base = index, Fraction(1, fps)
            container.mux(stream.encode(frame))
    return path


def _tagged(frame: av.VideoFrame) -> av.VideoFrame:
    frame.colorspace, frame.color_range = 1, 1
    return frame
