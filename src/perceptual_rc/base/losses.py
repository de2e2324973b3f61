"""What an output may lose, once the user names it."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from perceptual_rc.base.errors import SkippedError, option_text
from perceptual_rc.base.names import as_choices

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
}
_MOST_NAMED = 3


def allowed_losses(allow_loss: str | Iterable[str]) -> frozenset[str]:
    return as_choices("allow_loss", allow_loss, LOSSES)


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
