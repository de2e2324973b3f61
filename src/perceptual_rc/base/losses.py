"""What an output may lose, once the user names it."""

from collections.abc import Collection, Iterable, Sequence

from perceptual_rc.base.errors import SkippedError, UsageError

LOSSES = (
    *("alpha", "animation", "gain-map", "depth", "motion", "layers", "metadata"),
    *("dolby-vision", "hdr", "projection", "data-tracks", "extra-tracks"),
)
_MOST_NAMED = 3


def allowed_losses(allow_loss: str | Iterable[str]) -> frozenset[str]:
    kinds = frozenset(split_list(allow_loss))
    if unknown := kinds.difference(LOSSES):
        raise UsageError(f"allow_loss takes {', '.join(LOSSES)}, not {min(map(repr, unknown))}")
    return kinds


def require_allowed(losses: Collection[str], allowed: Collection[str], holder: str, parts: Sequence[str] = ()) -> None:
    """`parts` names the tracks or blocks that would go."""
    if refused := sorted(set(losses).difference(allowed)):
        more = f" and {len(parts) - _MOST_NAMED} more" if len(parts) > _MOST_NAMED else ""
        lost = " and ".join(refused) + (f" ({', '.join(parts[:_MOST_NAMED])}{more})" if parts else "")
        raise SkippedError(f"{holder} would lose its {lost}; --allow-loss {','.join(refused)} accepts that", refused[0])


def split_list(names: str | Iterable[str]) -> list[str]:
    """Text is split at its commas."""
    return [part.strip() for part in names.split(",") if part.strip()] if isinstance(names, str) else list(names)
