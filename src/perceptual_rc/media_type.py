"""Still or video? Files are known by content, never by extension."""

import os
from typing import TypeGuard

from perceptual_rc.base.errors import InputError
from perceptual_rc.base.files import StrPath, open_source
from perceptual_rc.image.read import is_picture


def is_video(source: object) -> TypeGuard[StrPath]:
    """Only a regular file can be one: it is read more than once."""
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113
        return False
    head = head_of(source)
    if not head or is_picture(head):
        return False
    from perceptual_rc.video.decode.demux import has_video  # stills don't pay for importing PyAV

    return has_video(source)


def head_of(path: StrPath) -> bytes:
    """Empty if the file can't be read."""
    try:
        with open_source(path) as file:
            return file.read(64)
    except (InputError, OSError):
        return b""
