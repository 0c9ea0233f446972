"""The periods that unattended runs look at. Within a period the ledger decides what is due."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from pydantic import BaseModel

from rainlib.errors import UsageError
from rainlib.settings import Settings
from rainlib.store.ledger import Document, digest
from rainlib.store.root import Root
from rainlib.windows import parse_time, window_of

Span = tuple[datetime, datetime]  # UTC; the end is exclusive


class _Mark(BaseModel):
    since: datetime


class Bookmark:
    """The time from which a schedule must look, kept in the root so that no outage leaves a gap.

    Schedules with other sources or platforms have their own. An old bookmark costs only a longer listing.
    """

    def __init__(self, settings: Settings, schedule: str) -> None:
        key = digest((*settings.sources, *(settings.platforms or ())))
        self._document = Document(f"{Root(str(settings.out)).ledger.url}/schedules/{schedule}-{key}.json", _Mark)

    def earliest(self, start: datetime) -> datetime:
        """``start``, or the bookmark if that is earlier. The first call sets it, so that failed runs are made up."""
        mark = self._document.read()
        if mark is None:
            self.move(start)
        return min(mark.since, start) if mark else start

    def move(self, since: datetime) -> None:
        self._document.save(_Mark(since=since))


def origin_of(settings: Settings) -> datetime:
    """Where the root's time axis starts. Only ``origin`` may settle that for a new root."""
    root = Root(str(settings.out))
    if manifest := root.find():
        return manifest.axis.origin.astype("datetime64[s]").astype(datetime)
    if settings.origin is None:
        raise UsageError(
            f"{root.url} does not exist yet, so the settings need `origin`: the earliest time you may ever backfill"
        )
    return window_of(parse_time(settings.origin)).astype(datetime)


def within(settings: Settings, start: datetime, end: datetime) -> Span:
    """The part of a period that the root and the settings allow. It may be empty."""
    return max(start, origin_of(settings), settings.start or start), min(end, settings.end or end)


def month_start(time: datetime, later: int = 0) -> datetime:
    """The start of a time's month, or of the month that is ``later`` months on."""
    return (np.datetime64(time, "M") + np.timedelta64(later, "M")).astype("datetime64[s]").astype(datetime)


def batches(start: datetime, end: datetime, months: int) -> Iterator[Span]:
    """A period cut at the starts of months, so that each month's totals are built once."""
    while start < end:
        stop = min(month_start(start, months), end)
        yield start, stop
        start = stop
