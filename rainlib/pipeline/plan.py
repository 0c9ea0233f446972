"""Compare the catalogue with the ledger and the stores' markers, to find what is due."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from rainlib.archive.ancillary import AncillaryCatalogue, AncillaryFile
from rainlib.archive.catalogue import Granule, by_window, has_host
from rainlib.sensors import PLATFORMS
from rainlib.store.ledger import InputRecord, Key, MonthRecord, WindowRecord, digest
from rainlib.store.root import MERGED, MONTH_PRODUCTS, Manifest, Root
from rainlib.store.steps import Markers
from rainlib.windows import WINDOW, label, parse_time

Offers = dict[tuple[str, str], list[Granule]]  # granules found, by platform and window


@dataclass(frozen=True)
class Period:
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None

    def overlaps(self, start: np.datetime64, end: np.datetime64) -> bool:
        return bool((self.start is None or end > self.start) and (self.end is None or start < self.end))

    def has_window(self, window: np.datetime64) -> bool:
        return self.overlaps(window, window + WINDOW)

    def has_month(self, month: str) -> bool:
        return self.overlaps(np.datetime64(month, "M"), np.datetime64(month, "M") + np.timedelta64(1, "M"))


@dataclass(frozen=True)
class WindowJob:
    """One due window of one platform, with all that its task must know."""

    platform: str
    window: np.datetime64
    offered: tuple[Granule, ...]  # found by this run
    previous: WindowRecord
    whole: bool  # the store holds what ``previous`` describes
    blank: bool  # the store has never been written at this step
    ancillary: tuple[AncillaryFile, ...] = ()  # those of this run that cover its time

    @property
    def keys(self) -> set[Key]:
        """Of all the files on offer."""
        return {*map(key_of, self.offered), *(file.key for file in self.ancillary)}

    @property
    def remembered(self) -> list[Granule]:
        """Good inputs of earlier runs that this run did not find. They may lie outside its sources or period."""
        urls, keys = {granule.url for granule in self.offered}, set(map(key_of, self.offered))
        records = [item for item in self.previous.inputs if not (item.rejected or item.url in urls or item.key in keys)]
        return [_granule(record, self.platform) for record in records]

    @property
    def at_risk(self) -> bool:
        """Whether a file that fed the stored window has changed or was not found."""
        keys, previous = self.keys, self.previous
        fed = [item.key for item in previous.inputs if item.used]
        fed += [item.key for item in previous.ancillary or () if item.used]
        return not self.blank and not keys.issuperset(fed)


@dataclass(frozen=True)
class MapJob:
    window: np.datetime64
    scans: Mapping[str, int]  # by platform, in the order of their index
    content: str
    simulated: bool


@dataclass(frozen=True)
class MonthJob:
    """A due month. Its mappings are by platform."""

    month: np.datetime64
    windows: Mapping[str, Sequence[np.datetime64]]  # those with scans, in order, of the platforms to recompute
    contents: dict[str, str]
    observed: Mapping[str, int]
    simulated: bool


def key_of(granule: Granule) -> Key:
    return granule.name, granule.size, granule.tag


def _granule(record: InputRecord, platform: str) -> Granule:
    start, end = parse_time(record.start), parse_time(record.end)
    return Granule(record.url, record.size, record.tag, platform, start, end, record.product, record.version)


def offers_by_month(granules: Iterable[Granule], period: Period) -> dict[str, Offers]:
    by_platform = defaultdict(list)
    for granule in granules:
        by_platform[granule.platform].append(granule)
    months: dict[str, Offers] = defaultdict(dict)
    for platform, found in by_platform.items():
        for window, inputs in by_window(found).items():
            if period.has_window(window):
                name = label(window)
                months[name[:7]][platform, name] = inputs
    return dict(months)


def hosted(offers: Offers, month: MonthRecord) -> Offers:
    """Without the windows that have only companions, now and in the ledger: those have nothing to retrieve."""
    return {
        (platform, name): granules
        for (platform, name), granules in offers.items()
        if has_host(granules) or name in month.level2.get(platform, {})
    }


class Planner:
    """Plans against the stores' markers, which it reads once and again after ``refresh``."""

    def __init__(
        self, root: Root, manifest: Manifest, period: Period, ancillary: AncillaryCatalogue | None = None
    ) -> None:
        self._ancillary = ancillary or AncillaryCatalogue()
        self._root = root
        self._manifest = manifest
        self._axis = manifest.axis
        self._period = period
        self._markers: dict[str, Markers] = {}

    def refresh(self) -> None:
        self._markers.clear()

    def level2(self, offers: Offers, month: MonthRecord) -> list[WindowJob]:
        """Due windows: those with new or changed input, and those whose writing was interrupted."""
        recorded = {(platform, name) for platform, windows in month.level2.items() for name in windows}
        jobs = []
        ancillary = cache(self._ancillary.for_window)
        for platform, name in sorted(hosted(offers, month).keys() | recorded):
            window = np.datetime64(name, "s")
            if not self._period.has_window(window):
                continue
            previous = month.level2.get(platform, {}).get(name) or WindowRecord()
            markers, index = self._markers_of(f"l2/{platform}"), self._axis.index(window)
            offered = tuple(offers.get((platform, name), ()))
            whole = markers.whole(index, previous.revision)
            blank = markers.revision_at(index) == 0
            job = WindowJob(platform, window, offered, previous, whole, blank, tuple(ancillary(window)))
            if _is_due(job):
                jobs.append(job)
        return jobs

    def maps(self, month: MonthRecord) -> Iterator[MapJob]:
        """Due maps. One whose Level 2 is not whole stays as it is until that has been redone."""
        for name in sorted({name for windows in month.level2.values() for name in windows}):
            window = np.datetime64(name, "s")
            index = self._axis.index(window)
            platforms = sorted(month.level2, key=lambda platform: PLATFORMS[platform].index)
            records = {p: month.level2[p][name] for p in platforms if name in month.level2[p]}
            if not self._period.has_window(window) or not self._all_whole(records, index):
                continue
            records = {platform: record for platform, record in records.items() if record.scans}
            content = digest((platform, record.content) for platform, record in records.items())
            stored = month.maps.get(name)
            if not (stored and stored.content == content and self._markers_of(MERGED).whole(index, stored.revision)):
                scans = {platform: record.scans for platform, record in records.items()}
                yield MapJob(window, scans, content, any(record.simulated for record in records.values()))

    def month(self, name: str, month: MonthRecord) -> MonthJob | None:
        """The month's offsets and totals, if due. All its recorded windows count, whatever the run's period."""
        time, stored = np.datetime64(name, "M"), month.totals
        index = self._manifest.month_axis.index(time)
        whole = all(self._markers_of(store).whole(index, stored.revisions.get(store, 0)) for store in MONTH_PRODUCTS)
        records = {platform: month.windows_with_scans(platform) for platform in sorted(month.level2)}
        contents = {platform: self._month_content(platform, windows) for platform, windows in records.items()}
        due = [platform for platform in records if not whole or contents[platform] != stored.contents.get(platform)]
        if not due:
            return None
        return MonthJob(
            month=time,
            windows={platform: [np.datetime64(window, "s") for window in records[platform]] for platform in due},
            contents=contents,
            observed={platform: month.windows_observed(platform) for platform in records},
            simulated=any(record.simulated for windows in records.values() for record in windows.values()),
        )

    def _month_content(self, platform: str, records: Mapping[str, WindowRecord]) -> str:
        """An interrupted window has either its old sums or its new, so it counts, and counts again once redone."""
        markers = self._markers_of(f"l2/{platform}")

        def state(name: str, record: WindowRecord) -> str | int:
            index = self._axis.index(np.datetime64(name, "s"))
            return record.content if markers.whole(index, record.revision) else markers.revision_at(index)

        return digest((name, state(name, record)) for name, record in records.items())

    def _all_whole(self, records: Mapping[str, WindowRecord], index: int) -> bool:
        return all(self._markers_of(f"l2/{name}").whole(index, record.revision) for name, record in records.items())

    def _markers_of(self, store: str) -> Markers:
        if store not in self._markers:
            self._markers[store] = self._root.store(store, self._manifest).markers()
        return self._markers[store]


def _is_due(job: WindowJob) -> bool:
    keys, previous = job.keys, job.previous
    if previous.kept:
        return bool(keys) and digest(keys) != previous.tried
    return not job.whole or not keys <= {item.key for item in (*previous.inputs, *(previous.ancillary or ()))}
