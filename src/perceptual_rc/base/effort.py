"""How much time an encode may spend to save bytes."""

from typing import Literal, get_args

from perceptual_rc.base.errors import UsageError

Effort = Literal["fast", "medium", "slow"]
EFFORTS: tuple[Effort, ...] = get_args(Effort)


def resolve_effort(effort: Effort | None) -> Effort:
    if effort is not None and effort not in EFFORTS:
        raise UsageError(f"effort must be one of {', '.join(EFFORTS)}, not {effort!r}")
    return effort or "medium"
