"""One self-contained HTML page about a run."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from perceptual_rc.audience import Target
from perceptual_rc.base.errors import Error
from perceptual_rc.base.results import Result
from perceptual_rc.base.sizes import size_text
from perceptual_rc.report.document import TASK_TEXTS, counted
from perceptual_rc.report.summary import Summary
from perceptual_rc.report.templates import rendered

if TYPE_CHECKING:
    from perceptual_rc.report.preview import Preview

_CLOSEST_CALLS = 6
_MOST_LISTED = 1000
_SHARE_BIN_PERCENT = 2
_MOST_BARS = 24
_HEADINGS = {
    "failed": "Failed",
    "skipped": "Skipped",
    "kept": "Kept as they were",
    "encoded": "Encoded, with a remark",
    "warning": "Warnings",
}
_LIMITS = {
    "noticed_by": "at most {:.4g}% of viewers notice",
    "max_jnd": "a copy is at most {:g} JND from its source",
    "max_delta_mos": "the mean opinion score falls by at most {:g} of five points",
    "max_level": "the median viewer sees at most {:g} steps down in quality",
}


@dataclass
class _Remarks:
    """The first files of one status, by the sentence that was said of them."""

    count: int = 0
    names: dict[str, list[str]] = field(default_factory=dict)

    def add(self, sentence: str, result: Result) -> None:
        self.count += 1
        if self.count <= _MOST_LISTED:
            self.names.setdefault(sentence, []).append(result.source or "")


@dataclass
class _Call:
    result: Result
    preview: "Preview | None" = None


class Page:
    def __init__(self, target: Target) -> None:
        self._target, self._summary = target, Summary()
        self._by_format: dict[str, Summary] = defaultdict(Summary)
        self._settings: dict[str, Counter[float]] = defaultdict(Counter)
        self._shares: Counter[float] = Counter()
        self._remarks = {heading: _Remarks() for heading in _HEADINGS.values()}
        self._calls: list[_Call] = []

    def add(self, result: Result) -> None:
        self._summary.add(result)
        is_measured = result.status == "encoded" and result.setting is not None
        name = result.codec or result.format
        self._by_format[f"encoded as {name}" if is_measured else result.status].add(result)
        if result.reason:
            self._remarks[_HEADINGS[result.status]].add(result.reason, result)
        for warning in result.warnings or ():
            self._remarks[_HEADINGS["warning"]].add(warning, result)
        if is_measured:
            settings = [shot.setting for shot in result.shots] or [result.setting or 0]
            self._settings[f"{'Shots' if result.shots else 'Files'} by {name} {result.setting_name}"].update(settings)
            self._shares[int(100 * result.noticed_by / _SHARE_BIN_PERCENT) * _SHARE_BIN_PERCENT] += 1
            if not any(call.result.source == result.source for call in self._calls):
                self._enter(_Call(result))

    def preview_now(self, result: Result, file: Path) -> None:
        """For a source that is about to be replaced."""
        call = _Call(result)
        if result.setting is not None and self._enter(call):
            call.preview = self._preview(result, file)

    def html(self) -> str:
        for call in self._calls:
            result = call.result
            if call.preview is None and result.output and result.output != result.source and not result.dry_run:
                call.preview = self._preview(result, Path(result.output))
        return rendered(
            "page.html",
            {"size": size_text, "files": lambda count: counted(count, "file")},
            limit=limit_text(self._target),
            summary=self._summary,
            by_format=sorted(self._by_format.items()),
            settings={name: _bars(counts, 1) for name, counts in sorted(self._settings.items())},
            shares=_bars(self._shares, _SHARE_BIN_PERCENT),
            remarks={heading: each for heading, each in self._remarks.items() if each.count},
            most_listed=_MOST_LISTED,
            calls=self._calls,
        )

    def _enter(self, call: _Call) -> bool:
        ranked = sorted([*self._calls, call], key=lambda call: -call.result.jnd / call.result.limit_jnd)
        self._calls = ranked[:_CLOSEST_CALLS]
        return any(each is call for each in self._calls)

    def _preview(self, result: Result, file: Path) -> "Preview | None":
        from perceptual_rc.report.preview import preview

        try:
            return preview(result, file, self._target)
        except Error:
            return None


def limit_text(target: Target) -> str:
    limit = _LIMITS[name := target.limited_by].format(getattr(target, name) * (100 if name == "noticed_by" else 1))
    sure = f", with {100 * target.confidence:.4g}% confidence" if target.confidence else ""
    who = "Viewers"
    if target.audience:
        who = "The simulated observers of a study" if target.audience.simulated else "The viewers of a study"
    screen = "a TV" if target.viewing.preset == "tv" else f"a {target.viewing.preset} screen"
    where = f"at {target.viewing.ppd:g} pixels per degree" if target.viewing.ppd else f"on {screen}"
    return f"The limit is that {limit}{sure}. {who} {TASK_TEXTS[target.task]}, {where}."


def _bars(counts: Counter[float], whole_step: int) -> list[tuple[str, int]]:
    """The lower end and the count of each of a few bins of equal width."""
    if not counts:
        return []
    low, high = min(counts), max(counts)
    steps = (0.1, 0.25, 0.5) * any(value % 1 for value in counts) + tuple(whole_step * n for n in (1, 2, 5, 10))
    step = next((step for step in steps if (high - low) / step < _MOST_BARS), (high - low) / _MOST_BARS)
    bins = Counter[int]()
    for value, count in counts.items():
        bins[int(value / step + 1e-9)] += count
    return [(f"{index * step:.4g}", bins[index]) for index in range(min(bins), max(bins) + 1)]
