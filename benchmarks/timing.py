"""Times that can be compared: a shared machine's speed drifts, so rivals take turns."""

import resource
import time
from collections.abc import Callable, Mapping

import numpy as np


def children_cpu_seconds() -> float:
    """Of all child processes that have ended so far."""
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def in_turns(works: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The median CPU seconds of each."""
    spans = [[cpu_seconds(work) for work in works.values()] for _ in range(rounds)]
    return dict(zip(works, np.median(spans, axis=0).tolist(), strict=True))
