"""The search for a subject's JND points (Lin et al. 2015). It yields pairs of steps, and is told if they differ."""

from collections.abc import Generator, Mapping

Pair = tuple[int, int]
Search = Generator[Pair, bool, list[int]]


def search(worst: int) -> Search:
    """Step 0 is the source. The result is the steps at which a new level starts.

    The paper's search can place the first of them far too late, when it falls between two halves. So that one is
    then narrowed down against the source itself.
    """
    if not (yield 0, worst):
        return []
    against_source = {worst: True}
    points = yield from _points(0, worst, against_source)
    seen = min(step for step, differs in against_source.items() if differs)
    unseen = max((step for step, differs in against_source.items() if not differs), default=0)
    while seen - unseen > 1:
        middle = (unseen + seen) // 2
        unseen, seen = (unseen, middle) if (yield 0, middle) else (middle, seen)
    return [seen, *(step for step in points[1:] if step > seen)]


def points_of(worst: int, differs: Mapping[Pair, bool]) -> list[int] | None:
    """None if the subject stopped before the search ended."""
    questions = search(worst)
    try:
        pair = next(questions)
        while pair in differs:
            pair = questions.send(differs[pair])
    except StopIteration as end:
        return list(end.value)
    return None


def _points(low: int, high: int, against_source: dict[int, bool]) -> Search:
    """The ends are known to differ."""
    if high - low == 1:
        return [high]
    middle, points = (low + high) // 2, []
    for half in ((low, middle), (middle, high)):
        differs = yield half
        if half[0] == 0:
            against_source[middle] = differs
        if differs:
            points += yield from _points(*half, against_source)
    return points or [middle]
