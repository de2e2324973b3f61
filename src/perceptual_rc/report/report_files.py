"""The page and the table that a run leaves behind."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from perceptual_rc.audience import Target
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.results import Result
from perceptual_rc.report.destinations import destination_of
from perceptual_rc.report.page import Page
from perceptual_rc.report.table import CsvTable


class Records:
    def __init__(self, report: StrPath | None, csv: StrPath | None, target: Target) -> None:
        self._report, self._csv = destination_of("report", report), destination_of("csv", csv)
        self._page = Page(target) if report else None

    def preview_now(self, result: Result, file: Path) -> None:
        if self._page:
            self._page.preview_now(result, file)

    def of(self, results: Iterable[Result]) -> Iterator[Result]:
        """Passes each result on. The files appear after the last."""
        with contextlib.ExitStack() as stack:
            views: list[Page | CsvTable] = [self._page] if self._page else []
            if self._csv:
                partial = stack.enter_context(self._csv.writing())
                views.append(CsvTable(stack.enter_context(partial.open("w", encoding="utf-8-sig", newline=""))))
            for result in results:
                for view in views:
                    view.add(result)
                yield result
        if self._report and self._page:
            self._report.write(self._page.html().encode())
