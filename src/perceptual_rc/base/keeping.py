"""When a source stands as it is, and what metadata goes."""

import math
from collections.abc import Iterable

from perceptual_rc.base.names import as_choices

# In every file that we encode, so that it is never compressed twice. Released files carry it: it must not change.
MARK = b"perceptual-rc\0"
_METADATA = ("gps", "exif", "xmp", "iptc", "thumbnail", "all")
ATTACHMENTS = frozenset(["gain-map", "depth", "motion"])  # no metadata, so `all` leaves them
STRIPPABLE = (*_METADATA, *sorted(ATTACHMENTS))
DEFAULT_MIN_SAVING = 0.05

NO_GAIN = "it would not shrink enough within the limit", "no-gain"
LEFT_ALONE = "left-alone"  # the reason code of a backup, or of a file in a folder that a program owns
UNSTRIPPED = "the kept source has all its metadata"
SECOND_GENERATION = "perceptual-rc encoded the source already, so this is a second generation"
ALREADY_ENCODED = "perceptual-rc encoded it already", "already-encoded"


def stripped_kinds(strip: str | Iterable[str]) -> frozenset[str]:
    """A kind brings those inside it: EXIF holds the place and a thumbnail, and other blocks repeat them."""
    kinds = as_choices("strip", strip, STRIPPABLE)
    if "all" in kinds:
        return kinds.union(_METADATA)
    return kinds | {"gps", "thumbnail"} if "exif" in kinds else kinds


def size_budget(source_bytes: int, min_saving: float | None, is_conversion: bool) -> float:
    """The size from which the source is kept. A conversion is delivered at any size, unless `min_saving` is given."""
    if min_saving is None:
        return math.inf if is_conversion else source_bytes * (1 - DEFAULT_MIN_SAVING)
    return source_bytes * (1 - min_saving)
