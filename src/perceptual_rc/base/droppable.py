"""What an output may lose once the user names it, and what they may strip."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from perceptual_rc.base.choices import as_choices
from perceptual_rc.base.errors import SkippedError, option_text

# Each kind as `--allow-loss` names it, and as a message does.
LOSSES = {
    "alpha": "transparency",
    "animation": "animation",
    "gain-map": "HDR gain map",
    "depth": "depth map",
    "motion": "motion clip",
    "layers": "layers",
    "metadata": "metadata",
    "dolby-vision": "Dolby Vision",
    "hdr": "HDR",
    "projection": "spherical or stereo projection",
    "data-tracks": "data tracks",
    "extra-tracks": "extra tracks",
    "damage": "damaged parts",
}
_METADATA = ("gps", "exif", "xmp", "iptc", "thumbnail", "all")
ATTACHMENTS = frozenset(["gain-map", "depth", "motion"])  # no metadata, so `all` leaves them
STRIPPABLE = (*_METADATA, *sorted(ATTACHMENTS), "srgb")
_MOST_NAMED = 3


def stripped_kinds(option: str, strip: str | Iterable[str]) -> frozenset[str]:
    """A kind brings those inside it: EXIF holds the place and a thumbnail, and other blocks repeat them."""
    kinds = as_choices(option, strip, STRIPPABLE)
    if "all" in kinds:
        return kinds.union(_METADATA)
    return kinds | {"gps", "thumbnail"} if "exif" in kinds else kinds


def require_allowed(
    losses: Collection[str],
    allowed: Collection[str],
    holder: str,
    parts: Sequence[str] = (),
    words: Mapping[str, str] = LOSSES,
) -> None:
    """`parts` names the tracks or blocks that would go."""
    if refused := sorted(set(losses).difference(allowed)):
        more = f" and {len(parts) - _MOST_NAMED} more" if len(parts) > _MOST_NAMED else ""
        lost = " and ".join(words.get(kind, kind) for kind in refused)
        lost += f" ({', '.join(parts[:_MOST_NAMED])}{more})" if parts else ""
        remedy = option_text("allow_loss", ",".join(refused))
        raise SkippedError(f"{holder} would lose its {lost}; {remedy} accepts that", refused[0])
