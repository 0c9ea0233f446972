"""What a run tells its caller, while it works and when it has finished."""

import logging
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel

log = logging.getLogger(__name__)
T = TypeVar("T")


class Summary(BaseModel):
    out: str
    dry_run: bool = False
    granules: int = 0  # found, within the period and platforms
    outside: int = 0  # granules of other periods or platforms
    passed_over: int = 0  # files that are not granules
    due: dict[str, int] = {}  # Level-2 windows, by platform
    windows: int = 0  # Level-2 windows written
    maps: int = 0  # merged maps written
    months_due: int = 0
    months: int = 0  # months of offsets and totals written
    rejected: dict[str, str] = {}  # newly rejected files, with the reason
    kept: dict[str, str] = {}  # windows left as they were, with the reason
    unpaired: dict[str, str] = {}  # AMSU-A files that gave nothing, with the reason
    errors: list[str] = []  # storage faults; what they touched is still due

    @property
    def wrote(self) -> bool:
        return bool(self.windows or self.maps or self.months)

    def lines(self) -> list[str]:
        found = f"Granules: {self.granules} found"
        found += f", {self.outside} outside the period or platforms" if self.outside else ""
        found += f", {self.passed_over} other files passed over" if self.passed_over else ""
        due = ", ".join(f"{count} of {platform}" for platform, count in sorted(self.due.items()))
        if self.dry_run:
            return [
                found,
                f"Windows due: {due or 'none'}",
                f"Months due: {self.months_due or 'none'}",
                *self._unpaired_lines(),
                f"Dry run: nothing was written to {self.out}",
            ]
        written = f"Windows: {self.windows} of Level 2 and {self.maps} of the merged map written"
        return [
            found,
            written if self.due or self.maps else "Windows: nothing was due",
            f"Months: {self.months} of offsets and totals written"
            if self.months or self.errors
            else "Months: nothing was due",
            f"Rejected: {len(self.rejected) or 'none'}",
            *(f"Kept as it was: {window}: {reason}" for window, reason in self.kept.items()),
            *self._unpaired_lines(),
            f"Output: {self.out}",
        ]

    def _unpaired_lines(self) -> list[str]:
        """One line for each reason, since an archive may hold thousands of such files."""
        urls = defaultdict(list)
        for url, reason in sorted(self.unpaired.items()):
            urls[reason].append(url)
        return [
            f"Not paired: {first}{f' and {len(others)} more' if others else ''}: {reason}"
            for reason, (first, *others) in urls.items()
        ]


class Monitor:
    """Hears of a run's progress. This one logs; a flow or a terminal overrides what it shows in its own way."""

    def begin(self, summary: Summary) -> None:
        """Receives the summary that the run will fill in."""

    def stage(self, name: str, work: Callable[[], T]) -> T:
        """Do one coarse piece of the work."""
        return work()

    def progress(self, what: str, done: int, total: int) -> None:
        log.info("%s: %d of %d", what, done, total)
