"""Small animations, written and read by Pillow."""

import io

import numpy as np
from PIL import Image, ImageSequence

from tests.support.pictures import photo

MILLISECONDS = [100, 20, 30, 500, 70]


def moving(width=48, height=40, alpha=False):
    """A square that crosses a photo of 64 colours, or nothing. One frame repeats but for a pixel."""
    background = Image.fromarray(photo(width, height)).quantize(64).convert("RGBA")
    frames = []
    for place, left in enumerate((1, 7, 7, 18, 25)):
        rgba = np.array(background) * np.uint8(not alpha)
        rgba[5:20, left : left + 12] = (200, 60, 40, 255)
        rgba[-1, place] = (10, 20, 250, 255)
        frames.append(rgba)
    return frames


def animated(frames, format="GIF", **options):
    first, *others = map(Image.fromarray, frames)
    file = io.BytesIO()
    own = {"GIF": {"disposal": 2}, "WEBP": {"lossless": True}}.get(format, {})
    first.save(file, format, save_all=True, append_images=others, **{"duration": MILLISECONDS, **own, **options})
    return file.getvalue()


def played(data):
    """Each frame, with black under what is transparent; each frame's milliseconds; and Pillow's `loop`."""
    image, frames, milliseconds = Image.open(io.BytesIO(data)), [], []
    loop = image.info.get("loop")
    for frame in ImageSequence.Iterator(image):
        rgba = np.array(frame.convert("RGBA"))
        frames.append(rgba * (rgba[..., 3:] > 0))
        milliseconds.append(round(frame.info["duration"]))
    return np.array(frames), milliseconds, loop
