"""A dry run works on a sample of each file extension, and gives the rest the sample's ratio of sizes."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from perceptual_rc.base.results import Result
from perceptual_rc.batch.output_tree import SourceFile
from perceptual_rc.batch.task import plain_result

_FIRST_FILES, _THEN_ONE_IN = 20, 25


def is_sampled(place: int) -> bool:
    """Among the files of one extension, counted from 1."""
    return place <= _FIRST_FILES or place % _THEN_ONE_IN == 0


class Forecast:
    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()
        self._bytes_in: Counter[str] = Counter()
        self._bytes_out: Counter[str] = Counter()

    def wants(self, item: SourceFile) -> bool:
        """The same files in the same order give the same answers."""
        group = item.source.suffix.lower()
        self._seen[group] += 1
        return is_sampled(self._seen[group])

    def learn(self, result: Result) -> None:
        group = Path(result.source or "").suffix.lower()
        self._bytes_in[group] += result.bytes_in or 0
        self._bytes_out[group] += result.bytes_out or 0

    def guess(self, item: SourceFile) -> Result:
        group = item.source.suffix.lower()
        ratio = self._bytes_out[group] / self._bytes_in[group] if self._bytes_in[group] else 1
        result = plain_result(
            "kept" if ratio == 1 else "encoded", "its size is forecast from files like it", "forecast"
        )
        return replace(
            result, source=str(item.source), bytes_in=item.size_bytes, bytes_out=round(ratio * item.size_bytes)
        )
