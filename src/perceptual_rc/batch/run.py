"""Walk a tree, hand its files to workers, and deliver what they finish."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from pathlib import Path

from perceptual_rc.base.errors import Error, InputError, SkippedError
from perceptual_rc.base.files import absolute, write_errors
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import LEFT_ALONE, Result
from perceptual_rc.batch import in_place
from perceptual_rc.batch.file_types import is_media_extension, kind_of
from perceptual_rc.batch.forecast import Forecast
from perceptual_rc.batch.local_workers import LocalWorkers
from perceptual_rc.batch.output_tree import OutputTree, SourceFile
from perceptual_rc.batch.progress import RunProgress
from perceptual_rc.batch.remote_workers import RemoteWorkers
from perceptual_rc.batch.source_tree import SourceTree
from perceptual_rc.batch.task import NOT_MEDIA, Task, TaskResult, nothing_beside, plain_result, undelivered
from perceptual_rc.image.formats import Codec
from perceptual_rc.options import EncodeOptions

_POLL_SECONDS = 0.25


@dataclass(frozen=True, kw_only=True)
class Run:
    tree: SourceTree
    output_tree: OutputTree
    workers: LocalWorkers | RemoteWorkers
    options: EncodeOptions
    codecs: list[Codec]  # that the options name
    video_jobs: int
    in_place: bool
    beside: bool
    dry_run: bool
    progress: Listener | None
    before_replacing: Callable[[Result, Path], object]  # gets a result and its staged file, while the source is there
    _pending: dict[Future[TaskResult], tuple[SourceFile, Task]] = field(default_factory=dict)

    def results(self) -> Generator[Result, None, None]:
        """In the order in which they finish."""
        run_progress = RunProgress(self.tree, self.progress)
        for source in self.tree.missing:
            yield replace(undelivered(InputError("no such file", "not-found")), source=source)
        for result in self._forecast(run_progress) if self.dry_run else self._worked(self._unfinished(), run_progress):
            run_progress.add(result)
            yield result if result.dry_run == self.dry_run else replace(result, dry_run=self.dry_run)

    def _unfinished(self) -> Iterator[SourceFile | Result]:
        """Each file that needs a worker, and the result of each that doesn't."""
        for folder in self.tree.walk():
            output = self.tree.output_folder(folder.path)
            try:
                if folder.trouble:
                    raise InputError(f"the folder can't be read: {folder.trouble}", "unreadable")
                if not self.dry_run:
                    with write_errors(output):
                        output.mkdir(folder.path.stat().st_mode & 0o777 | 0o700, parents=True, exist_ok=True)
                    self.output_tree.sweep(output)
            except Error as error:
                yield replace(undelivered(error), source=str(folder.path))
                continue
            for item in self.output_tree.items(folder, self.codecs):
                yield self._without_content(item) or self._without_work(item) or item

    def _without_work(self, item: SourceFile) -> Result | None:
        if self.in_place and (result := in_place.left_alone(item.source, self.tree)):
            return self.output_tree.note_untouched(item, result)
        if finished := self.output_tree.finished(item):
            return finished
        if self.in_place and self.beside:
            reason = nothing_beside(item.source, self.options)
            return self.output_tree.note_untouched(item, plain_result("kept", reason, LEFT_ALONE)) if reason else None
        if self.in_place and (result := in_place.irreplaceable(item.source)) and kind_of(item.source) != "other":
            return self.output_tree.note_untouched(item, result)
        return None

    def _without_content(self, item: SourceFile) -> Result | None:
        """A link to a file is read as that file, but never replaced. Other links are made again."""
        is_link = os.path.islink(item.source)  # noqa: PTH114
        if os.path.isfile(item.source) and not (self.in_place and is_link):  # noqa: PTH113
            return None
        try:
            if not is_link and item.stamp is None:
                raise InputError("it can't be read", "unreadable")
            if not is_link:
                raise SkippedError("it is not a regular file", "special-file")
            if not self.dry_run and not os.path.lexists(item.copy):
                with write_errors(item.copy):
                    item.copy.symlink_to(self.tree.link_target(item.source))
        except Error as error:
            return replace(undelivered(error), source=str(item.source))
        may_rename = self.in_place and not (self.beside or self.options.keeps_names)
        may_break = may_rename and is_media_extension(item.source.readlink().suffix)
        result = replace(
            plain_result("kept", "it is a link", NOT_MEDIA), source=str(item.source), output=str(item.copy)
        )
        return replace(result, warnings=("a link does not follow a file that changes its name",) * may_break)

    def _forecast(self, run_progress: RunProgress) -> Iterator[Result]:
        forecast, again = Forecast(), Forecast()
        sample = (each for each in self._unfinished() if isinstance(each, Result) or forecast.wants(each))
        for result in self._worked(sample, run_progress):
            forecast.learn(result)
            yield result
        for each in self._unfinished():
            if isinstance(each, SourceFile) and not again.wants(each):
                yield forecast.guess(each)

    def _worked(self, items: Iterable[SourceFile | Result], run_progress: RunProgress) -> Iterator[Result]:
        threads, folders = ThreadPoolExecutor(self.workers.slots), set[Path]()
        try:
            for item in items:
                if isinstance(item, Result):
                    yield item
                    continue
                destination = self.output_tree.destination(item)
                folders.add(item.copy.parent)
                work = self.options, self.video_jobs, self.in_place, self.beside, self.dry_run
                task = Task(absolute(item.source), destination, *work, self.output_tree.earlier_results(item))
                self._pending[threads.submit(self._attempt, task, run_progress.listener(item))] = item, task
                yield from self._finished(2 * self.workers.slots, run_progress)
            yield from self._finished(0, run_progress)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            self.workers.stop()
            threads.shutdown()
            self.workers.close()
            for folder in () if self.dry_run else folders:  # even a task that succeeded may have been killed once
                self.output_tree.sweep(folder)

    def _attempt(self, task: Task, progress: Listener) -> TaskResult:
        try:
            return self.workers.run(task, progress)
        except Error as error:
            if task.failure:
                return TaskResult(undelivered(task.failure), None)
            return self._attempt(replace(task, failure=error), progress)
        except BrokenExecutor as error:
            raise Error(f"the executor broke: {error}", "executor-broken") from error

    def _finished(self, most_pending: int, run_progress: RunProgress) -> Iterator[Result]:
        while len(self._pending) > most_pending:
            for future in wait(self._pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                result = self._delivered(*self._pending[future], future.result())
                del self._pending[future]
                yield result
            run_progress.report()

    def _delivered(self, item: SourceFile, task: Task, task_result: TaskResult) -> Result:
        result, stage = task_result.result, task.destination.stage
        output = result.output and str(item.copy.with_name(Path(result.output).name))
        result = replace(result, source=str(item.source), output=output)
        if self.dry_run or stage is None:
            return result
        try:
            if self.in_place and result.status == "encoded":
                self.before_replacing(result, stage)
            result = replace(
                result, warnings=(*result.warnings, *self.output_tree.deliver(item, task.destination, task_result))
            )
        except Error as error:
            if "journal" in error.reason_code:
                raise
            result = replace(undelivered(error), source=str(item.source))
        for leftover in stage.parent.glob(f"{stage.name}*") if result.status == "failed" else ():
            leftover.unlink(missing_ok=True)
        return result
