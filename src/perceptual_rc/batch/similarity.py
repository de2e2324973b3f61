"""Is a new result an edit of an earlier one, or another picture or clip that only shares its name?

A doubt counts as another picture, since that costs only the room for one more file.
"""

import mimetypes
from pathlib import Path

import numpy as np
from PIL import Image

from perceptual_rc.base.errors import Error
from perceptual_rc.batch.file_types import COMPANION_EXTENSIONS
from perceptual_rc.image.colour import flatten
from perceptual_rc.image.read import is_picture, read_picture
from perceptual_rc.media_type import head_of, is_video
from perceptual_rc.metadata.exif import capture_time
from perceptual_rc.metadata.orientation import upright

_SIDE_PX = 32
_LEAST_STEP_CODES = 2  # between neighbours in a thumbnail; below it, coding noise decides the sign
_LEAST_AGREEMENT = 0.75  # of their steps; unrelated photos agree on under 0.6
_FLAT_TOLERANCE_CODES = 8
_SAMPLED_FRAMES = 5


def is_edit_of(new: Path, earlier: Path) -> bool:
    if earlier.suffix.lower() in COMPANION_EXTENSIONS:
        return False
    try:
        if is_picture(head_of(earlier)):
            return _is_same_picture(new, earlier)
        if is_video(earlier):
            return _is_same_clip(new, earlier)
        is_recording = (mimetypes.guess_type(earlier.name)[0] or "").startswith("audio/")
        return not is_recording and not _is_cut_short(new, earlier)
    except (Error, OSError):
        return False


def _is_same_picture(*paths: Path) -> bool:
    def described(path: Path) -> tuple[np.ndarray, bytes | None]:
        picture = read_picture(path)
        return _thumbnail(flatten(picture).with_depth(8).pixels), capture_time(picture.exif)

    (new, new_time), (old, old_time) = map(described, paths)
    if new_time and old_time and new_time != old_time:  # a burst, unless only the clock was corrected
        return np.array_equal(new, old)
    return any(_looks_alike(upright(new, orientation), old) for orientation in range(1, 9))


def _is_same_clip(new: Path, earlier: Path) -> bool:
    from perceptual_rc.video.decode.thumbnails import sampled_frames

    (new_seconds, new_frames), (old_seconds, old_frames) = (sampled_frames(p, _SAMPLED_FRAMES) for p in (new, earlier))
    is_as_long = abs(new_seconds - old_seconds) < 0.1 and len(new_frames) == len(old_frames) > 0
    return is_as_long and all(map(_looks_alike, map(_thumbnail, new_frames), map(_thumbnail, old_frames)))


def _thumbnail(pixels: np.ndarray) -> np.ndarray:
    return np.asarray(Image.fromarray(pixels).resize((_SIDE_PX,) * 2, Image.Resampling.BOX).convert("RGB"), int)


def _looks_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """By where brightness rises and falls, which a change of tone or a small retouch leaves as it was."""
    steps = np.array([[np.diff(g).ravel(), np.diff(g.T).ravel()] for g in (first.mean(axis=2), second.mean(axis=2))])
    is_clear = np.abs(steps).max(axis=0) >= _LEAST_STEP_CODES
    if is_clear.sum() < _SIDE_PX:
        return bool(np.abs(first - second).max() <= _FLAT_TOLERANCE_CODES)
    return bool(np.mean((steps[0] * steps[1])[is_clear] > 0) >= _LEAST_AGREEMENT)


def _is_cut_short(new: Path, earlier: Path) -> bool:
    with new.open("rb") as part, earlier.open("rb") as whole:
        while block := part.read(1 << 20):
            if block != whole.read(len(block)):
                return False
    return True
