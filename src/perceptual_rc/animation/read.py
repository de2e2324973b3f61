"""Turn a file, or images of Pillow's, into an `Animation`."""

import numbers
import os
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TypeGuard

from PIL import Image, ImageSequence

from perceptual_rc.animation.formats import ANIMATION_CODECS
from perceptual_rc.animation.frames import FOREVER, USUAL_SECONDS, Animation, Frame, rgba_of, shown_seconds
from perceptual_rc.base.errors import InputError, SkippedError, UsageError
from perceptual_rc.base.files import open_source
from perceptual_rc.base.progress import Listener, Progress, ignore
from perceptual_rc.image.arrays import pillow_channels
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.read import decode_errors, format_name, read_picture
from perceptual_rc.metadata.orientation import upright


def may_be_animation(still: Picture) -> bool:
    """Further pages of a TIFF, or views of a JPEG, are none."""
    return "animation" in still.extras and still.format in ANIMATION_CODECS


def read_animation(data: bytes, still: Picture, progress: Listener = ignore) -> Animation | None:
    """Of a file that has been read as `still`. None if it is no animation in one of the formats."""
    if not may_be_animation(still):
        return None
    with decode_errors(str(still.format).upper()):
        if (decoding := ANIMATION_CODECS[str(still.format)].decode(data, still)) is None:
            return None
        animation = Animation.of(still, _timed(decoding.frames, progress), decoding.plays, decoding.losses)
    return animation if len(animation.frames) > 1 else None


def animation_of(source: object, stored: bytes | None, still: Picture, progress: Listener = ignore) -> Animation | None:
    """Of any source of a picture, whose file and first frame have been read."""
    if isinstance(source, Animation):
        return source
    if is_pillow_animation(source):
        return from_pillow_images([source], still)
    return read_animation(stored, still, progress) if stored else None


def read_animation_file(source: object) -> Animation | None:
    """None for all but the path of an animation."""
    data = _stored(source)
    return read_animation(data, read_picture(data)) if data else None


def is_animation_file(source: object) -> bool:
    """Damaged files count, so that their error names the damage."""
    try:
        return bool(data := _stored(source)) and may_be_animation(read_picture(data))
    except (InputError, SkippedError):
        return True


def is_pillow_animation(source: object) -> TypeGuard[Image.Image]:
    formats = [name.upper() for name in ANIMATION_CODECS]
    return isinstance(source, Image.Image) and getattr(source, "is_animated", False) and source.format in formats


def from_pillow_images(
    images: Sequence[Image.Image], still: Picture, milliseconds: object = None, plays: int | None = None
) -> Animation:
    """Every frame of each image, with the metadata of `still`. What is not given is taken from the images."""
    first = images[0]
    if plays is None:
        plays = plays_of_loop(first.info.get("loop"), first.format)
    with decode_errors("PIL image's"):
        frames = _pillow_frames(images, milliseconds, still.passthrough.orientation)
        return Animation.of(still, _timed(frames, ignore), plays)


def plays_of_loop(loop: object, format: str | None) -> int:
    """Pillow's `loop` counts a GIF's repeats, and the plays of any other format."""
    is_gif = str(format).lower() == "gif"
    if loop is None:
        return 1 if is_gif else FOREVER
    if not isinstance(loop, numbers.Integral) or int(loop) < 0:
        raise UsageError(f"loop must be a whole number from 0 up, not {loop!r}")
    return int(loop) + (is_gif and loop != FOREVER)


def _stored(source: object) -> bytes:
    """Empty unless it is a regular file in one of the formats."""
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113
        return b""
    with open_source(source) as file:
        head = file.read(64)
        return head + file.read() if str(format_name(head)).lower() in ANIMATION_CODECS else b""


def _timed(frames: Iterable[Frame], progress: Listener) -> Iterator[Frame]:
    for rgba, seconds in frames:
        progress(Progress(message="reading frames"))
        yield Frame(rgba, seconds or USUAL_SECONDS)


def _pillow_frames(images: Sequence[Image.Image], milliseconds: object, orientation: int) -> Iterator[Frame]:
    listed, size = iter(milliseconds) if isinstance(milliseconds, list | tuple) else None, None
    for image in images:
        place = image.tell()
        for frame in ImageSequence.Iterator(image):
            if frame.info.get("default_image") and frame.tell() == 0:  # of an APNG, and no part of the animation
                continue
            rgba = upright(rgba_of(Picture.from_channels(pillow_channels(frame))), orientation)
            if rgba.shape != (size := size or rgba.shape):
                raise UsageError("several frames make an animation only if they all have one size")
            given = next(listed, "missing") if listed else milliseconds
            seconds = _as_seconds(frame.info.get("duration", 0) if given is None else given)
            yield Frame(rgba, shown_seconds(seconds) if image.format == "GIF" else seconds)
        image.seek(place)


def _as_seconds(milliseconds: object) -> Fraction:
    if not isinstance(milliseconds, numbers.Real) or not 0 <= float(milliseconds) < 2**32:
        raise UsageError(f"duration must be milliseconds, or a list with those of each frame, not {milliseconds!r}")
    return Fraction(float(milliseconds)).limit_denominator(1000) / 1000
