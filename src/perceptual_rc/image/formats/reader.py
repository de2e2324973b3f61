"""How a format's files are known and read."""

from collections.abc import Callable
from typing import NamedTuple

from perceptual_rc.image.picture import Picture


class Reader(NamedTuple):
    name: str
    signature: bytes  # a pattern for the start of a file
    read: Callable[[bytes], Picture]  # damage may raise any of `image.read.DAMAGE`
