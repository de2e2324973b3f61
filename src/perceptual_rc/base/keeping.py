"""When a source stands as it is, and what metadata goes."""

from collections.abc import Iterable

from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.losses import split_list

# In every file that we encode, so that it is never compressed twice. Released files carry it: it must not change.
MARK = b"perceptual-rc\0"
STRIPPABLE = ("gps", "exif", "xmp", "iptc", "thumbnail", "all")
DEFAULT_MIN_SAVING = "5%"

NO_GAIN = "it would not shrink enough within the limit", "no-gain"
SECOND_GENERATION = "perceptual-rc encoded the source already, so this is a second generation"
ALREADY_ENCODED = "perceptual-rc encoded it already", "already-encoded"


def stripped_kinds(strip: str | Iterable[str]) -> frozenset[str]:
    """A kind brings those inside it: EXIF holds the place and a thumbnail, and other blocks repeat them."""
    kinds = frozenset(split_list(strip))
    if unknown := kinds.difference(STRIPPABLE):
        raise UsageError(f"strip takes {', '.join(STRIPPABLE)}, not {min(map(repr, unknown))}")
    if "all" in kinds:
        return frozenset(STRIPPABLE)
    return kinds | {"gps", "thumbnail"} if "exif" in kinds else kinds
