"""What a root holds, what it lacks, and why."""

import os
from collections import defaultdict
from datetime import UTC, datetime

import numpy as np
from pydantic import BaseModel

from rainlib.pipeline.channel_history import ChannelStatus, channel_status
from rainlib.pipeline.damage import stands_in
from rainlib.pipeline.products import PRODUCTS
from rainlib.readers.ancillary.files import is_zarr
from rainlib.store.ledger import (
    LOST,
    Damage,
    Document,
    FileRecord,
    InputRecord,
    Key,
    MonthRecord,
    Unidentified,
    WindowRecord,
)
from rainlib.store.root import Root
from rainlib.store.steps import StepStore
from rainlib.windows import parse_time, windows_in_month

RHYTHM_WINDOWS = 56  # a platform's usual gap is taken from so many of its latest windows: a week, if it fills all


class StoreStatus(BaseModel):
    """Periods are pairs of the first and the last step: a window, or a month."""

    first: str | None
    last: str | None
    complete: int  # number of whole steps
    missing: list[tuple[str, str]]  # between first and last, never processed: no granule was found
    interrupted: list[tuple[str, str]]  # begun and not finished; the next run redoes them
    science_versions: dict[int, list[tuple[str, str]]] = {}  # the periods that each made


class PlatformStatus(BaseModel):
    latest: str | None = None  # the time of its newest usable scan
    age_hours: float | None = None
    usual_gap_hours: float | None = None  # nine in ten of the gaps between its latest windows are no longer


class Rejected(BaseModel):
    name: str
    url: str
    reason: str
    platform: str | None = None
    windows: list[str] = []
    rejected_at: str | None = None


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
    platforms: dict[str, PlatformStatus] = {}
    rejected: list[Rejected] = []
    kept: list[Kept] = []
    lost: list[Kept] = []  # windows that once held scans which neither the store nor the archive has now
    damaged: list[Damage] = []  # as far as a run or ``--verify`` has found
    unrecorded_months: list[str] = []  # of which Level 2 has steps and the ledger has lost the record
    partly_observed: list[PartlyObserved] = []
    channels: list[ChannelStatus] = []  # those that have jumped, drifted or been left out lately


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
    rejections, overpasses = _Rejections(root), defaultdict[str, list[int]](list)
    stored = {
        month for name in status.stores if name.startswith("l2/") for month in root.store(name, manifest).months()
    }
    for month in root.ledger.months():
        record = root.ledger.month(month).load()
        stored -= {month} if record.level2 else set()
        status.partly_observed += _partly_observed(month, record)
        for platform, windows in sorted(record.level2.items()):
            for window, one in sorted(windows.items()):
                status.simulated |= one.simulated
                if one.kept:
                    status.kept.append(Kept(platform=platform, window=window, reason=one.kept))
                if one.lost:
                    status.lost.append(Kept(platform=platform, window=window, reason=LOST))
                rejections.add(platform, window, one)
                overpasses[platform] += [max(last for _, last in one.spans)] if one.spans else []
    status.platforms = {platform: _platform_status(ends) for platform, ends in sorted(overpasses.items())}
    status.unrecorded_months = sorted(stored)
    status.damaged = [one for one in root.ledger.damaged.load().found if stands_in(root, manifest, one)]
    status.rejected = rejections.standing()
    status.channels = channel_status(root, manifest)
    return status


def hours_since(time: str) -> float:
    return (datetime.now(UTC).timestamp() - int(parse_time(time).astype(np.int64))) / 3600


def _platform_status(ends: list[int]) -> PlatformStatus:
    """From the time of the last usable scan of each window that has one, in order."""
    if not ends:
        return PlatformStatus()
    times = np.array(ends, "datetime64[ms]")
    latest = str(times[-1].astype("datetime64[s]"))
    gaps = np.diff(times[-RHYTHM_WINDOWS:]) / np.timedelta64(1, "h")
    usual = round(float(np.quantile(gaps, 0.9, method="lower")), 2) if gaps.size else None
    return PlatformStatus(latest=latest, age_hours=round(hours_since(latest), 2), usual_gap_hours=usual)


class _Rejections:
    """Gathers what the windows say of each file, since one may be in several and they need not be redone together."""

    def __init__(self, root: Root) -> None:
        ancillary = Document(f"{root.ledger.url}/ancillary.json", Unidentified).load().files
        self._windowless = root.ledger.unidentified.load().files + [file for file in ancillary if file.rejected]
        self._ancillary = {file.url: file.key for file in ancillary if not is_zarr(file.url)}
        self._found: list[tuple[FileRecord, str, str]] = []  # with the platform and the window
        self._good: dict[str, set[Key]] = defaultdict(set)  # by URL
        self._spoilt: set[Key] = set()  # good files whose place a rejected one has taken

    def add(self, platform: str, window: str, record: WindowRecord) -> None:
        good = [file for file in record.inputs if not file.rejected]
        for file in record.inputs:
            if not file.rejected:
                self._good[file.url].add(file.key)
            elif record.kept or not any(_supersedes(other, file) for other in good):
                self._found.append((file, platform, window))
                self._spoilt |= {other.key for other in good if other.url == file.url}
        self._found += [(file, platform, window) for file in record.ancillary or () if file.rejected]

    def standing(self) -> list[Rejected]:
        """One entry for each file that is still rejected, with the reason and the time of its first rejection."""
        rejected = {file.url: _rejected(file) for file in self._windowless}
        for file, platform, window in sorted(self._found, key=lambda found: found[0].rejected_at or ""):
            if not self._is_mended(file):
                entry = rejected.setdefault(file.url, _rejected(file))
                entry.platform = platform if isinstance(file, InputRecord) else None
                entry.windows = sorted({*entry.windows, window})
        return list(rejected.values())

    def _is_mended(self, file: FileRecord) -> bool:
        if isinstance(file, InputRecord):
            return bool(self._good[file.url] - self._spoilt - {file.key})
        return self._ancillary.get(file.url, file.key) != file.key


def _supersedes(good: InputRecord, bad: InputRecord) -> bool:
    """Whether it is the same granule in another place, and in the same version or a later one."""
    names = {file.key[0].replace(file.version, "") for file in (good, bad)}
    return good.used and good.url != bad.url and len(names) == 1 and good.version >= bad.version


def _partly_observed(month: str, record: MonthRecord) -> list[PartlyObserved]:
    windows = windows_in_month(month)
    return [
        PartlyObserved(platform=platform, month=month, windows_observed=observed, windows=windows)
        for platform in sorted(record.level2)
        if (observed := sum(bool(one.spans) for one in record.level2[platform].values())) < windows
    ]


def _rejected(file: FileRecord) -> Rejected:
    return Rejected(name=file.key[0], url=file.url, reason=file.rejected or "", rejected_at=file.rejected_at)


def _store_status(store: StepStore) -> StoreStatus:
    markers = store.markers()
    begun = markers.begun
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
