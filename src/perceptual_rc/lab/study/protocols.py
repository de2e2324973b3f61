"""What each protocol shows, says and asks."""

from dataclasses import dataclass

SIDES = ("left", "right")
FLICKER_HZ = 8  # swaps a second, as in KonJND
BLANK_SECONDS = 0.25


@dataclass(frozen=True, kw_only=True)
class Protocol:
    title: str
    instructions: str
    question: str
    choices: tuple[tuple[str, str, str], ...]  # the answer, its key and its label; none where there are sliders
    labels: tuple[str, ...]  # one for each panel
    steps: tuple[float, ...]  # where the copies are placed, in thresholds of the task
    task: str = "side-by-side"
    crop: tuple[int, int] = (640, 432)  # two fit a 1366×768 screen, under a browser's bars
    background: str = "#333333"
    min_seconds: float = 1
    takes_video: bool = False


def _grades(*labels: str) -> tuple[tuple[str, str, str], ...]:
    return tuple((str(grade), str(grade), label) for grade, label in enumerate(labels, 1))


_BY_SIDE = (("left", "ArrowLeft", "Left"), ("right", "ArrowRight", "Right"))
_OPINION_STEPS = (0.5, 1, 1.4, 1.8, 2.3, 3)
_DETECTION_STEPS = (0.4, 0.7, 1, 1.5, 2.2, 3.2)

# In the order in which they run. Ratings come first: a subject who has hunted for flaws rates differently.
PROTOCOLS = {
    "dscqs": Protocol(
        title="Rate both pictures",
        instructions="You will see two versions of a picture. Rate the quality of each, from bad to excellent.",
        question="How good is each picture?",
        choices=(),
        labels=("Left", "Right"),
        steps=(0.4, 1, 1.5, 2, 3),
        min_seconds=4,
    ),
    "pair": Protocol(
        title="Pick the better picture",
        instructions="You will see two versions of a picture. Pick the better one. If you can't tell, guess.",
        question="Which is better?",
        choices=_BY_SIDE,
        labels=("Left", "Right"),
        steps=_OPINION_STEPS,
    ),
    "acr": Protocol(
        title="Rate the quality",
        instructions="You will see one version at a time. Rate its quality, and not what it shows.",
        question="How good is the quality?",
        choices=_grades("Bad", "Poor", "Fair", "Good", "Excellent"),
        labels=("",),
        steps=_OPINION_STEPS,
        takes_video=True,
    ),
    "dcr": Protocol(
        title="Rate the difference",
        instructions="You will see a small patch on the left, and a copy of it on the right. Rate the damage in the "
        "copy. Give 9 if you see none, and 8 if you can only just see it.",
        question="How damaged is the copy?",
        choices=_grades(
            *("Very annoying", "", "Annoying", "", "Slightly annoying", ""),
            *("Perceptible, not annoying", "", "Imperceptible"),
        ),
        labels=("Source", "Copy"),
        steps=(0.4, 0.7, 1, 1.4, 2, 3, 4.5),
        crop=(128, 128),
        background="#808080",
    ),
    "jnd": Protocol(
        title="Same or different?",
        instructions="You will see two versions. Say whether you notice any difference between them. "
        "Sometimes there is none.",
        question="Do you notice a difference?",
        choices=(("same", "s", "Same"), ("different", "d", "Different")),
        labels=("", ""),
        steps=tuple(2 ** (quarter / 4) for quarter in range(-6, 10)),
        takes_video=True,
    ),
    "aic2-a": Protocol(
        title="Find the match",
        instructions="The source is in the middle. One of its neighbours is exactly the same, and the other is a copy. "
        "Pick the one that matches. If you can't tell, guess.",
        question="Which matches the source?",
        choices=_BY_SIDE,
        labels=("Left", "Source", "Right"),
        steps=_DETECTION_STEPS,
        crop=(416, 432),
        min_seconds=4,
    ),
    "aic2-b": Protocol(
        title="Find the steady picture",
        instructions="You will see a picture twice. One side flickers, perhaps very faintly. Pick the side that does "
        "not. If you can't tell, guess. Stop at once if you feel unwell.",
        question="Which side does not flicker?",
        choices=_BY_SIDE,
        labels=("Left", "Right"),
        steps=_DETECTION_STEPS,
        task="flicker",
        min_seconds=4,
    ),
}
