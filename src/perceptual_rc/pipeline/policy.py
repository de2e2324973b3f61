"""When a new file is delivered, when the source is kept, and what a missed limit leads to."""

import math
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Protocol

from perceptual_rc.base.deadline import MISSES
from perceptual_rc.base.errors import LimitError, UsageError, option_text
from perceptual_rc.base.results import Result
from perceptual_rc.base.sizes import size_text
from perceptual_rc.options import DEFAULT_MIN_SAVING, EncodeOptions
from perceptual_rc.search import OverBudget


class Job(Protocol):
    """One source that has been opened, and where it is to go."""

    @property
    def kept_bytes(self) -> int | None:
        """The size of what `keep` would deliver. None if the source is only pixels."""

    @property
    def is_conversion(self) -> bool:
        """Was something asked for that the source is not: another format, codec or size, or less metadata?"""

    @property
    def is_already_encoded(self) -> bool:
        """By us, and as it is asked for now."""

    def encode(self, size_budget: float) -> AbstractContextManager[Result]:
        """The best new file, which may miss the limit. It is delivered if the block ends well.

        It may give up early, with `OverBudget`, or with `LimitError` unless the nearest miss is wanted.
        """

    def encode_within(self, max_bytes: int) -> AbstractContextManager[Result]:
        """The file that comes nearest to the limit and is no larger, or else the smallest."""

    def keep(self, reason: str, reason_code: str) -> Result:
        """Deliver the source."""


def deliver(job: Job, options: EncodeOptions) -> Result:
    if options.on_miss == "keep" and job.kept_bytes is None:
        raise UsageError("on_miss='keep' needs a file to keep, and this source is only pixels")
    fits = (job.kept_bytes or 0) <= (options.max_size or math.inf)
    if job.is_already_encoded and fits:
        return job.keep("perceptual-rc encoded it already", "already-encoded")
    size_budget = size_that_is_kept(job, options.min_saving) if fits else math.inf
    if options.max_size and size_budget == math.inf:
        return _deliver_within(job, options, options.max_size)
    try:
        with job.encode(size_budget) as result:
            is_too_large = result.bytes_out >= size_budget
            if result.reason_code in MISSES and (options.on_miss != "best" or is_too_large):
                raise LimitError(str(result.reason), result.reason_code)
            if is_too_large:
                raise OverBudget
    except OverBudget as over:
        return keep(job, options, f"it would not shrink enough within the limit{_evidence(over)}", "no-gain")
    except LimitError as miss:
        if options.on_miss == "fail" or miss.reason_code not in MISSES:
            raise
        return keep(job, options, str(miss), miss.reason_code)
    return with_growth_warning(result)


def _deliver_within(job: Job, options: EncodeOptions, max_bytes: int) -> Result:
    """A file that meets the limit but is too large is a miss too."""
    ceiling = f"max_size {size_text(max_bytes)}"
    try:
        with job.encode(max_bytes + 1) as result:
            if result.reason_code in MISSES and options.on_miss != "best":
                raise LimitError(str(result.reason), result.reason_code)
            if result.bytes_out > max_bytes:
                raise OverBudget(size_text(result.bytes_out))
        return with_growth_warning(result)
    except OverBudget as over:
        miss = LimitError(f"a file that meets the limit would be over {ceiling}{_evidence(over)}")
    except LimitError as error:
        miss = error
    if options.on_miss == "fail" or miss.reason_code not in MISSES:
        raise miss
    if options.on_miss == "keep":
        return keep(job, options, str(miss), miss.reason_code)
    with job.encode_within(max_bytes) as result:
        if result.bytes_out > max_bytes:
            remedy = f"a smaller {option_text('width')} may"
            raise LimitError(f"no setting fits {ceiling}: the smallest has {size_text(result.bytes_out)}; {remedy}")
    if not result.target_met:
        result = replace(result, reason=f"{miss}, so it is the best that fits", reason_code=miss.reason_code)
    return with_growth_warning(result)


def _evidence(over: OverBudget) -> str:
    return f" ({over})" if over.args else ""


def keep(job: Job, options: EncodeOptions, reason: str, reason_code: str) -> Result:
    kept = job.keep(reason, reason_code)
    is_unstripped = kept.status == "kept" and bool(options.strip) and job.is_conversion
    return replace(kept, warnings=("the kept source has all its metadata",) * is_unstripped)


def with_growth_warning(result: Result) -> Result:
    if not result.bytes_in or result.bytes_out <= result.bytes_in:
        return result
    warning = f"the file grew from {result.bytes_in:,} to {result.bytes_out:,} bytes"
    return replace(result, warnings=(*result.warnings, warning))


def size_that_is_kept(job: Job, min_saving: float | None) -> float:
    """The size from which the source is kept. A conversion is delivered at any size, unless `min_saving` is given."""
    if job.kept_bytes is None or (min_saving is None and job.is_conversion):
        return math.inf
    return job.kept_bytes * (1 - (DEFAULT_MIN_SAVING if min_saving is None else min_saving))
