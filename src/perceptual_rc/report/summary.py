"""Totals over a run, in memory that doesn't grow with it."""

import math
from collections import Counter
from dataclasses import dataclass, field

from perceptual_rc.base.results import LEFT_ALONE, Result
from perceptual_rc.base.sizes import size_text

STATUSES = ("encoded", "kept", "skipped", "failed")


@dataclass
class Summary:
    counts: Counter[str] = field(default_factory=Counter)
    bytes_in: int = 0
    bytes_out: int = 0
    resumed: int = 0
    grown: int = 0
    left_alone: int = 0
    dry_run: bool = False

    def add(self, result: Result) -> None:
        self.counts[result.status] += 1
        self.bytes_in += result.bytes_in or 0
        self.bytes_out += result.bytes_out or 0
        self.resumed += result.resumed
        self.grown += (result.bytes_out or 0) > (result.bytes_in or math.inf)
        self.left_alone += result.reason_code == LEFT_ALONE
        self.dry_run |= result.dry_run

    def files_text(self) -> str:
        notes = {
            "encoded": f" (of which {self.grown:,} grew)" * bool(self.grown),
            "kept": f" (of which {self.left_alone:,} were left alone, as backups or in hidden or programs' folders)"
            * bool(self.left_alone),
        }
        counts = ", ".join(f"{n:,} {each}{notes.get(each, '')}" for each in STATUSES if (n := self.counts[each]))
        earlier = f" ({self.resumed:,} from an earlier run)" if self.resumed else ""
        total = self.counts.total()
        return f"{total:,} file{'s' * (total != 1)}{': ' * bool(total)}{counts}{earlier}"

    def saving_text(self) -> str:
        saved = self.bytes_in - self.bytes_out
        change = (
            f"{size_text(abs(saved))} ({abs(saved) / max(self.bytes_in, 1):.0%}) {'saved' if saved >= 0 else 'more'}"
        )
        return f"{'Forecast: ' * self.dry_run}{size_text(self.bytes_in)} to {size_text(self.bytes_out)}, {change}"
