"""A run's progress, by its sources' bytes."""

from collections import deque
from dataclasses import replace

from perceptual_rc.base.progress import Listener, Meter, Progress, WarningListener, ignore
from perceptual_rc.base.results import Result
from perceptual_rc.batch.journal import stamp_of
from perceptual_rc.batch.output_tree import SourceFile
from perceptual_rc.batch.source_tree import SourceTree


class RunProgress:
    def __init__(self, tree: SourceTree, listener: Listener | None) -> None:
        self._listener = None if listener is ignore else listener
        self._files = self._files_done = self._bytes_done = self._saved_bytes = total_bytes = 0
        self._running: dict[str, float] = {}
        self._warnings: deque[str] = deque()
        for folder in tree.walk() if self._listener and not isinstance(listener, WarningListener) else ():
            self._files += len(folder.names)
            total_bytes += sum(stamp[0] for name in folder.names if (stamp := stamp_of(folder.path / name)))
        self._meter = Meter(self._tell, total_bytes)

    def listener(self, item: SourceFile) -> Listener:
        """For any thread. The caller hears only from the one that reports."""

        def hear(event: Progress) -> None:
            self._running[str(item.source)] = (event.done or 0) * item.size_bytes
            if event.warning:
                self._warnings.append(f"{item.source}: {event.warning}")

        return hear

    def add(self, result: Result) -> None:
        self._running.pop(result.source or "", None)
        self._files_done += 1
        self._bytes_done += result.bytes_in or 0
        self._saved_bytes += (result.bytes_in or 0) - (result.bytes_out or 0)
        if result.resumed:
            self._meter.skip(result.bytes_in or 0)
        self.report()

    def report(self) -> None:
        while self._warnings:
            warning = self._warnings.popleft()
            self._tell(Progress(message=warning, warning=warning))
        if self._listener:
            done = self._bytes_done + sum(list(self._running.values()))
            self._meter.report(f"{self._files_done:,} of {self._files:,} files", done)

    def _tell(self, event: Progress) -> None:
        if self._listener:
            self._listener(replace(event, saved_bytes=self._saved_bytes))
