"""What a root holds, what it lacks, and why."""

import os

import numpy as np
from pydantic import BaseModel

from rainlib.store.axis import MONTH
from rainlib.store.ledger import FileRecord, MonthRecord
from rainlib.store.root import PRODUCTS, Root
from rainlib.store.steps import StepStore
from rainlib.windows import windows_between


class StoreStatus(BaseModel):
    """Periods are pairs of the first and the last step: a window, or a month."""

    first: str | None
    last: str | None
    complete: int  # number of whole steps
    missing: list[tuple[str, str]]  # between first and last, never processed: no granule was found
    interrupted: list[tuple[str, str]]  # begun and not finished; the next run redoes them


class Rejected(BaseModel):
    name: str
    url: str
    reason: str
    platform: str | None = None
    windows: list[str] = []


class Kept(BaseModel):
    platform: str
    window: str
    reason: str


class PartlyObserved(BaseModel):
    platform: str
    month: str
    windows_observed: int
    windows: int  # in the whole month


class Status(BaseModel):
    root: str
    format_version: int
    origin: str
    simulated: bool = False
    excerpt: str | None = None  # how a copy was cut or laid out
    unfinished_copy: bool = False
    stores: dict[str, StoreStatus] = {}
    rejected: list[Rejected] = []
    kept: list[Kept] = []
    partly_observed: list[PartlyObserved] = []


def read_status(url: str | os.PathLike[str]) -> Status:
    root = Root(url)
    manifest = root.open()
    status = Status(root=root.url, format_version=manifest.rainlib_format_version, origin=manifest.origin)
    status.excerpt, status.unfinished_copy = manifest.excerpt, bool(manifest.unfinished_copy)
    for platform in root.platforms():
        status.stores[f"l2/{platform}"] = _store_status(root.level2(platform, manifest))
    for name in PRODUCTS:
        status.stores[name] = _store_status(root.store(name, manifest))
    rejected = {record.url: _rejected(record) for record in root.ledger.unidentified.load().files}
    for month in root.ledger.months():
        record = root.ledger.month(month).load()
        _add_month(status, rejected, record)
        status.partly_observed += _partly_observed(month, record)
    status.rejected = list(rejected.values())
    return status


def _add_month(status: Status, rejected: dict[str, Rejected], month: MonthRecord) -> None:
    for platform, windows in sorted(month.level2.items()):
        for window, record in sorted(windows.items()):
            status.simulated |= record.simulated
            if record.kept:
                status.kept.append(Kept(platform=platform, window=window, reason=record.kept))
            for file in record.inputs:
                if file.rejected:
                    rejected.setdefault(file.url, _rejected(file, platform)).windows.append(window)


def _partly_observed(month: str, record: MonthRecord) -> list[PartlyObserved]:
    start = np.datetime64(month, "M")
    windows = windows_between(start.astype("datetime64[s]"), (start + MONTH).astype("datetime64[s]")).size
    return [
        PartlyObserved(platform=platform, month=month, windows_observed=observed, windows=windows)
        for platform in sorted(record.level2)
        if (observed := record.windows_observed(platform)) < windows
    ]


def _rejected(file: FileRecord, platform: str | None = None) -> Rejected:
    return Rejected(name=file.key[0], url=file.url, reason=file.rejected or "", platform=platform)


def _store_status(store: StepStore) -> StoreStatus:
    markers = store.markers()
    begun = markers.revision > 0
    if not begun.any():
        return StoreStatus(first=None, last=None, complete=0, missing=[], interrupted=[])
    first, last = np.flatnonzero(begun)[[0, -1]]
    steps = np.arange(begun.size)
    return StoreStatus(
        first=store.axis.label(first),
        last=store.axis.label(last),
        complete=int(markers.complete.sum()),
        missing=_periods(store, ~begun & (steps > first) & (steps < last)),
        interrupted=_periods(store, begun & ~markers.complete),
    )


def _periods(store: StepStore, chosen: np.ndarray) -> list[tuple[str, str]]:
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
    return [(store.axis.label(start), store.axis.label(stop - 1)) for start, stop in edges]
