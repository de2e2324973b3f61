"""One subject's requests. The browser is told how to show a trial, and never which stimulus is where."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.numbers import as_finite, as_positive
from perceptual_rc.lab.study.demands import likely_trials, pictures_px
from perceptual_rc.lab.study.protocols import BLANK_SECONDS, FLICKER_HZ, PROTOCOLS
from perceptual_rc.lab.study.schedule import most_trials, next_trial
from perceptual_rc.lab.study.store import Answer, Store, Subject
from perceptual_rc.lab.study.trials import Trial

_CARD_CM = 8.56  # ISO/IEC 7810 ID-1
_PLAUSIBLE_PPD = (5, 400)
_MEASURES = ("seconds", "flicker_hz", "missed_frames", "plays")


class Session:
    def __init__(self, store: Store, subject: Subject) -> None:
        self._store, self._subject = store, subject
        self._responses = [answer.response for answer in store.answers(subject)]
        self._trial = next_trial(store.design, subject.seed, self._responses)

    def state(self) -> dict[str, Any]:
        if not (trial := self._trial):
            return {"stage": "done"}
        design, protocol = self._store.design, PROTOCOLS[trial.protocol]
        scene = design.scenes[trial.protocol][trial.scene]
        likely = likely_trials(design, self._subject.seed, self._responses)
        has_search_ahead = any(each.protocol == "jnd" for each in likely[len(self._responses) :])
        texts = ("title", "instructions", "question", "choices", "labels", "background")
        return {key: getattr(protocol, key) for key in texts} | {
            "stage": "trial",
            "screen": self._subject.screen,
            "number": len(self._responses),
            "expected": len(likely),
            "most": most_trials(design) if has_search_ahead else len(likely),
            "pictures_px": pictures_px(design, trial.protocol),
            "is_training": trial.role == "training",
            "width": scene.width,
            "height": scene.height,
            "frames": scene.frames * len(trial.panels[0]),
            "frame_seconds": scene.frame_seconds,
            "flicker_hz": FLICKER_HZ if protocol.task == "flicker" else 0,
            "blank_seconds": BLANK_SECONDS,
            "min_seconds": protocol.min_seconds if design.min_seconds is None else design.min_seconds,
        }

    def pixels(self, number: int) -> Iterator[bytes]:
        """Raw RGB, panel by panel: a compressed size would tell the source from its copy."""
        trial = self._current(number)
        stimuli = self._store.design.scenes[trial.protocol][trial.scene].stimuli
        shown = [stimuli[step] for panel in trial.panels for step in panel]
        return (frame.tobytes() for stimulus in shown for frame in self._store.frames(stimulus))

    def measure(self, body: Mapping[str, Any]) -> dict[str, Any]:
        screen = {key: as_positive(key, body.get(key)) for key in ("card_px", "distance_cm", "pixel_ratio", "width_px")}
        ppd = screen["card_px"] / _CARD_CM * 2 * screen["distance_cm"] * math.tan(math.radians(0.5))
        if not _PLAUSIBLE_PPD[0] <= ppd <= _PLAUSIBLE_PPD[1]:
            raise UsageError(f"that would be {ppd:.0f} pixels a degree; check the card and the distance")
        self._store.set_screen(self._subject, screen | {"ppd": ppd})
        return {}

    def answer(self, number: int, body: Mapping[str, Any]) -> dict[str, Any]:
        """Safe to send twice. Feedback comes only in training, and only once the answer is stored."""
        if number < len(self._responses):
            return {}
        trial, response = self._current(number), body.get("response", "")
        if not self._subject.screen:
            raise UsageError("the screen has not been measured")
        if not trial.accepts(response):
            raise UsageError("that is not an answer to this question")
        measures = {key: as_finite(key, body[key]) for key in _MEASURES if key in body}
        conditions = measures | {"ppd": self._subject.screen["ppd"]}
        self._store.add_answer(self._subject, number, Answer(trial, response, conditions))
        return {"feedback": self._feedback(trial, response)} if trial.role == "training" else {}

    def _current(self, number: int) -> Trial:
        if not self._trial or number != len(self._responses):
            raise UsageError("that is not the current trial; reload the page")
        return self._trial

    def _feedback(self, trial: Trial, response: object) -> str:
        if right := trial.right_answer:
            return "Correct." if response == right else f"Not this time: the answer was “{right}”."
        if trial.stimulus == 0:
            return "Nothing here was damaged."
        share = trial.stimulus / self._store.design.scenes[trial.protocol][trial.scene].control
        damage = "heavily" if share == 1 else "somewhat" if share > 0.4 else "very slightly"
        return f"The {trial.side or 'rated'} one was {damage} damaged."
