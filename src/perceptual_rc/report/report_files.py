"""The page and the table that a run leaves behind."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from perceptual_rc.audience import Target
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import Destination, StrPath
from perceptual_rc.base.results import Result
from perceptual_rc.report.page import Page
from perceptual_rc.report.table import CsvTable

_SIGNATURES = (b"<title>perceptual-rc report</title>", b"source,output,status,reason,")


class Records:
    def __init__(self, report: StrPath | None, csv: StrPath | None, target: Target) -> None:
        self._report, self._csv = _destination("report", report, ".html"), _destination("csv", csv, ".csv")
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


def _destination(name: str, path: StrPath | None, extension: str) -> Destination | None:
    if path is not None and Path(path).suffix.lower() != extension:
        raise UsageError(f"the name for {name} must end in {extension}")
    return None if path is None else Destination.of_report(path, _SIGNATURES)
