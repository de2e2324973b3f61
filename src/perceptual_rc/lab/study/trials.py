"""One question to a subject, and how each protocol arranges it."""

import random
from dataclasses import dataclass

from perceptual_rc.lab.study.protocols import PROTOCOLS, SIDES

Response = str | list[int]  # a choice, or the two sliders


@dataclass(frozen=True, kw_only=True)
class Trial:
    """`stimulus`, `other` and the members of `panels` count a scene's stimuli. A panel of two flickers."""

    protocol: str
    scene: int
    role: str  # of a row, or training or filler
    stimulus: int
    other: int
    panels: list[list[int]]
    side: str  # of the right answer; in a rating, of the stimulus

    def accepts(self, response: object) -> bool:
        if choices := PROTOCOLS[self.protocol].choices:
            return response in [answer for answer, _, _ in choices]
        return (
            isinstance(response, list) and [type(each) is int and 0 <= each <= 100 for each in response] == [True] * 2
        )

    @property
    def right_answer(self) -> str | None:
        """A rating has none."""
        if self.protocol == "jnd":
            return "same" if self.stimulus == self.other else "different"
        return self.side if self.protocol in ("pair", "aic2-a", "aic2-b") else None


def arranged(protocol: str, scene: int, role: str, stimulus: int, other: int, rng: random.Random) -> Trial:
    """`other` is the better of the two, and most often the source."""
    better, worse = [other], [stimulus]
    if protocol in ("acr", "dcr"):
        panels, side = ([better, worse] if protocol == "dcr" else [worse]), ""
    else:
        panels = {
            "aic2-a": [better, better, worse],
            "aic2-b": [better * 2, better + worse],
            "pair": [better, worse],
        }.get(protocol, [worse, better])
        side = rng.choice(SIDES)
        panels = panels if side == "left" else panels[::-1]
    return Trial(protocol=protocol, scene=scene, role=role, stimulus=stimulus, other=other, panels=panels, side=side)
