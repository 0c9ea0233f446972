"""What a root holds, what it lacks, and why."""

import os

import numpy as np
from pydantic import BaseModel

from rainlib.pipeline.products import PRODUCTS
from rainlib.store.ledger import FileRecord, MonthRecord
from rainlib.store.root import Root
from rainlib.store.steps import StepStore
from rainlib.windows import windows_in_month


class StoreStatus(BaseModel):
    """Periods are pairs of the first and the last step: a window, or a month."""

    first: str | None
    last: str | None
    complete: int  # number of whole steps
    missing: list[tuple[str, str]]  # between first and last, never processed: no granule was found
    interrupted: list[tuple[str, str]]  # begun and not finished; the next run redoes them
    science_versions: dict[int, list[tuple[str, str]]] = {}  # the periods that each made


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
    units = {name: product.unit for product in PRODUCTS for name in product.schemas}
    for name in dict.fromkeys([*(f"l2/{platform}" for platform in root.platforms()), *units, *root.stores()]):
        if name in units or root.store(name, manifest).markers().complete.size:
            unit = units.get(name) or root.unit_of(name, manifest)
            status.stores[name] = _store_status(root.store(name, manifest, unit, read_only=True))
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
    windows = windows_in_month(month)
    return [
        PartlyObserved(platform=platform, month=month, windows_observed=observed, windows=windows)
        for platform in sorted(record.level2)
        if (observed := sum(bool(one.spans) for one in record.level2[platform].values())) < windows
    ]


def _rejected(file: FileRecord, platform: str | None = None) -> Rejected:
    return Rejected(name=file.key[0], url=file.url, reason=file.rejected or "", platform=platform)


def _store_status(store: StepStore) -> StoreStatus:
    markers = store.markers()
    begun = markers.revision > 0
    if not begun.any():
        return StoreStatus(first=None, last=None, complete=0, missing=[], interrupted=[])
    first, last = np.flatnonzero(begun)[[0, -1]]
    steps, versions = np.arange(begun.size), store.science_versions()
    return StoreStatus(
        first=store.axis.label(first),
        last=store.axis.label(last),
        complete=int(markers.complete.sum()),
        missing=_periods(store, ~begun & (steps > first) & (steps < last)),
        interrupted=_periods(store, begun & ~markers.complete),
        science_versions={int(one): _periods(store, versions == one) for one in np.unique(versions[versions > 0])},
    )


def _periods(store: StepStore, chosen: np.ndarray) -> list[tuple[str, str]]:
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
    return [(store.axis.label(start), store.axis.label(stop - 1)) for start, stop in edges]
