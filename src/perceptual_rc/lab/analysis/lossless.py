"""The probability of being visually lossless (Testolina et al. 2023)."""

import math

from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.numbers import as_count


def visually_lossless_probability(correct: int, subjects: int, *, inclusive: bool = False) -> float:
    """That more than half of the subjects saw nothing and guessed, given how many forced choices were right.

    That is the paper's equation 8. The figures in its prose count exactly half too, as `inclusive` does.
    """
    correct, subjects = as_count("correct", correct), as_count("subjects", subjects)
    if not 0 <= correct <= subjects or not subjects:
        raise UsageError(f"{correct} right answers can't come from {subjects} subjects")
    wrong = subjects - correct
    chances = {guessers: math.comb(guessers, wrong) / 2**guessers for guessers in range(subjects + 1)}
    most = sum(chance for guessers, chance in chances.items() if 2 * guessers + bool(inclusive) > subjects)
    return most / sum(chances.values())
