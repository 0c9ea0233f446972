"""What a run tells its caller, while it works and when it has finished."""

import logging
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel, computed_field

from rainlib.errors import CredentialsError, DeniedError, ExpiredError, MissingBucketError, RainlibError

log = logging.getLogger(__name__)
T = TypeVar("T")


class Steps(BaseModel):
    """A run's work on one product."""

    title: str
    unit: str
    due: int = 0
    written: int = 0


class Summary(BaseModel):
    out: str
    dry_run: bool = False
    granules: int = 0  # found, within the period and platforms
    outside: int = 0  # granules of other periods or platforms
    passed_over: int = 0  # files that are not granules
    due: dict[str, int] = {}  # Level-2 windows, by platform
    windows: int = 0  # Level-2 windows written
    products: dict[str, Steps] = {}
    rejected: dict[str, str] = {}  # newly rejected files, with the reason
    kept: dict[str, str] = {}  # windows left as they were, with the reason
    lost: dict[str, str] = {}  # windows newly found to have lost scans for good, with the reason
    unpaired: dict[str, str] = {}  # AMSU-A files that gave nothing, with the reason
    errors: list[str] = []  # storage faults; what they touched is still due
    worth_retrying: bool = False  # whether waiting may mend one of them
    notes: list[str] = []  # what the user should know of the root

    @computed_field  # type: ignore[prop-decorator]
    @property
    def maps(self) -> int:
        return sum(steps.written for steps in self._of("window"))

    @computed_field  # type: ignore[prop-decorator]
    @property
    def months(self) -> int:
        """Of the first monthly product. The totals of a month also follow its neighbours' edges."""
        return next((steps.written for steps in self._of("month")), 0)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def months_due(self) -> int:
        return next((steps.due for steps in self._of("month")), 0)

    def _of(self, unit: str) -> list[Steps]:
        return [steps for steps in self.products.values() if steps.unit == unit]

    def add_error(self, error: RainlibError) -> None:
        self.worth_retrying |= not isinstance(error, CredentialsError | DeniedError | ExpiredError | MissingBucketError)
        if str(error) not in self.errors:
            self.errors.append(str(error))

    @property
    def wrote(self) -> bool:
        return bool(self.windows or any(steps.written for steps in self.products.values()))

    def lines(self) -> list[str]:
        found = f"Granules: {self.granules} found"
        found += f", {self.outside} outside the period or platforms" if self.outside else ""
        found += f", {self.passed_over} other files passed over" if self.passed_over else ""
        due = ", ".join(f"{count} of {platform}" for platform, count in sorted(self.due.items()))
        units = dict.fromkeys(["window", *(steps.unit for steps in self.products.values())])
        if self.dry_run:
            counts = {unit: max((steps.due for steps in self._of(unit)), default=0) for unit in units} | {"window": due}
            return [
                found,
                *(f"{unit.title()}s due: {count or 'none'}" for unit, count in counts.items()),
                *self._unpaired_lines(),
                f"Dry run: nothing was written to {self.out}",
            ]
        return [
            found,
            *map(self._written_line, units),
            f"Rejected: {len(self.rejected) or 'none'}",
            *(f"Kept as it was: {window}: {reason}" for window, reason in self.kept.items()),
            *(f"Lost: {window}: {reason}" for window, reason in self.lost.items()),
            *self._unpaired_lines(),
            *self.notes,
            f"Output: {self.out}",
        ]

    def _written_line(self, unit: str) -> str:
        level2 = Steps(title="Level 2", unit=unit, due=sum(self.due.values()), written=self.windows)
        work = [level2] * (unit == "window") + self._of(unit)
        counts = " and ".join(f"{steps.written} of {steps.title}" for steps in work)
        idle = not any(steps.due or steps.written for steps in work)
        return f"{unit.title()}s: nothing was due" if idle else f"{unit.title()}s: {counts} written"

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
