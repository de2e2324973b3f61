"""A subject's next trial. It follows from their seed and their answers alone, so a session can stop anywhere."""

import contextlib
import random
from collections.abc import Generator, Sequence

from perceptual_rc.lab.study import bisection
from perceptual_rc.lab.study.design import Design, Scene
from perceptual_rc.lab.study.trials import Response, Trial, arranged

_Question = tuple[str, int, int]  # role, stimulus, other
_Questions = Generator[_Question, Response, None]

_MOST_CONTROLS = 5  # one miss drops a subject, so more would drop careful ones too


def next_trial(design: Design, seed: int, responses: Sequence[Response]) -> Trial | None:
    """None when the subject has finished."""
    trials = session(design, seed)
    with contextlib.suppress(StopIteration):
        trial = next(trials)
        for response in responses:
            trial = trials.send(response)
        return trial
    return None


def session(design: Design, seed: int) -> Generator[Trial, Response, None]:
    """Sources take turns, and none comes twice running if there is another."""
    rng, last = random.Random(seed), -1
    for protocol, scenes in design.scenes.items():
        for share in _training(protocol):
            last = _another(last, len(scenes), rng)
            yield arranged(protocol, last, "training", round(share * scenes[last].control), 0, rng)
        questions = [_questions(protocol, scene, number < _MOST_CONTROLS, rng) for number, scene in enumerate(scenes)]
        waiting = {number: next(each) for number, each in enumerate(questions)}
        while waiting:
            order = rng.sample(list(waiting), len(waiting))
            for number in order[::-1] if order[0] == last else order:
                if number == last and len(scenes) > 1:
                    filler = _another(last, len(scenes), rng)
                    yield arranged(protocol, filler, "filler", rng.randrange(1, scenes[filler].control), 0, rng)
                response = yield arranged(protocol, last := number, *waiting.pop(number), rng)
                with contextlib.suppress(StopIteration):
                    waiting[number] = questions[number].send(response)


def most_trials(design: Design) -> int:
    """Whatever the answers. A source that outlasts all others has a filler before each of its trials."""
    total = 0
    for protocol, scenes in design.scenes.items():
        *others, longest = sorted(
            _most_questions(protocol, scene, n < _MOST_CONTROLS) for n, scene in enumerate(scenes)
        )
        total += len(_training(protocol)) + sum(others[:-1]) + longest * min(len(scenes), 2)
    return total


def _most_questions(protocol: str, scene: Scene, has_control: bool) -> int:
    if protocol != "jnd":
        return len(_fixed(protocol, scene, has_control, random.Random(0)))
    searching = 2 * (scene.control - 1) - 1  # if every pair differs
    return searching + 1 + has_control


def _another(last: int, scenes: int, rng: random.Random) -> int:
    return rng.choice([number for number in range(scenes) if number != last] or [last])


def _training(protocol: str) -> tuple[float, ...]:
    """How far each example lies from the source towards the control."""
    spanning = {"dscqs": (0, 0.7, 1), "acr": (0, 1, 0.5), "dcr": (1, 0, 0.5, 0.8, 0.2), "jnd": (1, 0, 0.9, 0)}
    return spanning.get(protocol, (1, 1, 0.85, 0.85, 0.7, 0.7))


def _questions(protocol: str, scene: Scene, has_control: bool, rng: random.Random) -> _Questions:
    if protocol == "jnd":
        yield from _searching(scene, has_control, rng)
        return
    for question in _fixed(protocol, scene, has_control, rng):  # noqa: UP028, since a list can't be sent to
        yield question


def _fixed(protocol: str, scene: Scene, has_control: bool, rng: random.Random) -> list[_Question]:
    steps = range(1, scene.control)
    if protocol == "pair":
        tests = [("test", step, step - gap) for step in steps for gap in (1, 2) if step > gap]
    else:
        tests = [("test", step, 0) for step in steps]
    questions = tests + [("reference", 0, 0)] * (protocol in ("acr", "dcr"))
    questions += questions if protocol == "dcr" else [rng.choice(tests)]
    questions += [("control", scene.control, 0)] * has_control
    return rng.sample(questions, len(questions))


def _searching(scene: Scene, has_control: bool, rng: random.Random) -> _Questions:
    """Checks are slipped in among the search's own questions."""
    checks = [("catch", 0, 0), *[("control", scene.control, 0)] * has_control]
    search = bisection.search(scene.control - 1)
    rng.shuffle(checks)
    with contextlib.suppress(StopIteration):
        better, worse = next(search)
        while True:
            if checks and rng.random() < 0.2:
                yield checks.pop()
            better, worse = search.send((yield "test", worse, better) == "different")
    while checks:
        yield checks.pop()
