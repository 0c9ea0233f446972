"""A window's ancillary input: fill its swath, and tell whether that holds less than the stored window did."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from rainlib.archive.ancillary import AncillaryFile, find_ancillary
from rainlib.archive.ancillary_fill import fill_environment
from rainlib.errors import MissingError
from rainlib.pipeline.plan import WindowJob
from rainlib.store.ledger import AncillaryRecord, Span


@dataclass
class Supply:
    swath: xr.Dataset
    records: list[AncillaryRecord] = field(default_factory=list)
    served: dict[str, int] = field(default_factory=dict)
    lost: str | None = None  # the files whose values the stored window has and this swath lacks


def supply(job: WindowJob, swath: xr.Dataset, spans: list[Span]) -> Supply:
    """Raises ``AccessError`` if a file is out of reach."""
    files = [*job.ancillary, *_remembered(job)]
    filled = fill_environment(swath, files)
    reasons = {url: error.reason for url, error in filled.rejected.items()}
    records = [
        AncillaryRecord(
            url=one.url, size=one.size, tag=one.tag, used=one.url in filled.used, rejected=reasons.get(one.url)
        )
        for one in files
    ]
    times = swath["scan_time"].values.astype("datetime64[ms]").astype(np.int64)

    def served(within: list[Span]) -> dict[str, int]:
        scans = np.zeros(times.shape, bool)
        for first, last in within:
            scans |= (times >= first) & (times <= last)
        return {name: int(counts[scans].sum()) for name, counts in filled.served.items()}

    readable = {record.key for record in records if not record.rejected}
    gone = [item.key[0] for item in job.previous.ancillary or () if item.used and item.key not in readable]
    now = served(job.previous.spans)
    less = any(now.get(name, 0) < count for name, count in (job.previous.served or {}).items())
    return Supply(filled.swath, records, served(spans), ", ".join(gone) if gone and less else None)


def _remembered(job: WindowJob) -> list[AncillaryFile]:
    """Files that fed the window, are not among this run's, and are still there."""
    names = {file.key[0] for file in job.ancillary}
    files = []
    for item in job.previous.ancillary or ():
        if item.used and item.key[0] not in names:
            try:
                files += find_ancillary([item.url]).for_window(job.window)
            except MissingError:
                continue
    return files
