"""How much time an encode may spend to save bytes."""

from typing import Literal, get_args

from perceptual_rc.base.names import as_choice

Effort = Literal["fast", "medium", "slow"]
EFFORTS: tuple[Effort, ...] = get_args(Effort)


def resolve_effort(effort: Effort | None) -> Effort:
    return "medium" if effort is None else as_choice("effort", effort, EFFORTS)
