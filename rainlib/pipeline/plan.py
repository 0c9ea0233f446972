"""Compare the catalogue with the ledger and the stores' markers, to find what is due."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rainlib.archive.ancillary import AncillaryCatalogue, AncillaryFile
from rainlib.archive.catalogue import Granule, by_window, has_host
from rainlib.pipeline.product import Product, Source
from rainlib.retrieval.registry import plug_ins
from rainlib.settings import Settings
from rainlib.store.axis import MONTH, STEPS, TimeAxis, Unit
from rainlib.store.ledger import InputRecord, Key, MonthRecord, Record, StepRecord, WindowRecord, digest, digest_of
from rainlib.store.root import Manifest, Root
from rainlib.store.steps import Markers
from rainlib.version import SCIENCE_VERSION
from rainlib.windows import WINDOW, label, parse_time, whole_windows

Offers = dict[tuple[str, str], list[Granule]]  # granules found, by platform and window


@dataclass(frozen=True)
class Period:
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None

    def overlaps(self, start: np.datetime64, end: np.datetime64) -> bool:
        return bool((self.start is None or end > self.start) and (self.end is None or start < self.end))

    def has_window(self, window: np.datetime64) -> bool:
        return self.overlaps(window, window + WINDOW)

    def has_month(self, month: str, reach: np.timedelta64) -> bool:
        return self.overlaps(parse_time(month) - reach, parse_time(np.datetime64(month) + MONTH) + reach)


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
class StepJob:
    """One due step of a product."""

    time: np.datetime64
    name: str
    sources: Mapping[str, Source]
    changed: Sequence[str]
    record: StepRecord  # as it will be, but for the revisions


class _Input(NamedTuple):
    start: np.datetime64
    end: np.datetime64
    name: str
    record: Record
    whole: bool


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
    """Plans against the ledger's months, which it reads once, and the markers, which it reads again after ``save``."""

    def __init__(self, root: Root, manifest: Manifest, settings: Settings, ancillary: AncillaryCatalogue) -> None:
        self._root = root
        self._manifest = manifest
        self._settings = settings
        self._ancillary = ancillary
        self._period = Period(*whole_windows(settings.start, settings.end))
        self._markers: dict[str, Markers] = {}
        self._months: dict[str, MonthRecord] = {}

    def month(self, name: str) -> MonthRecord:
        """The record of a month. Changes to it count at once in plans, and last after ``save``."""
        if name not in self._months:
            self._months[name] = self._root.ledger.month(name).load()
        return self._months[name]

    def save(self, months: Iterable[str]) -> None:
        for name in sorted(set(months)):
            self._root.ledger.month(name).save(self.month(name))
        self._markers.clear()

    def level2(self, offers: Offers, month: str) -> list[WindowJob]:
        """Due windows: those with new or changed input, and those whose writing was interrupted."""
        record, jobs = self.month(month), []
        recorded = {(platform, name) for platform, windows in record.level2.items() for name in windows}
        ancillary = cache(self._ancillary.for_window)
        for platform, name in sorted(hosted(offers, record).keys() | recorded):
            window = np.datetime64(name, "s")
            if not self._period.has_window(window):
                continue
            previous = record.level2.get(platform, {}).get(name) or WindowRecord()
            markers, index = self._markers_of(f"l2/{platform}"), self._manifest.axis.index(window)
            offered = tuple(offers.get((platform, name), ()))
            whole = markers.whole(index, previous.revision)
            blank = markers.revision_at(index) == 0
            job = WindowJob(platform, window, offered, previous, whole, blank, tuple(ancillary(window)))
            if self._is_due(job):
                jobs.append(job)
        return jobs

    def _is_due(self, job: WindowJob) -> bool:
        keys, previous, settings = job.keys, job.previous, self._settings
        if previous.kept:
            return bool(keys) and digest(keys) != previous.tried
        outdated = settings.refresh and previous.science_version < SCIENCE_VERSION
        if (outdated or set(plug_ins(settings)) - set(previous.plug_ins or ())) and job.offered:
            return True
        return not job.whole or not keys <= {item.key for item in (*previous.inputs, *(previous.ancillary or ()))}

    def steps(self, product: Product, month: str) -> Iterator[StepJob]:
        """A product's due steps. It has those that have input of their own time, or within reach on both sides."""
        axis, first = TimeAxis.of(self._manifest.axis.origin, product.unit), np.datetime64(month)
        reach, spread = np.timedelta64(product.reach_hours, "h"), product.whole_reach
        inputs = self._inputs(product, months_around([month], reach))
        for index in axis.between(first, first + MONTH):
            start, end = (axis.time(edge).astype("datetime64[s]") for edge in (index, index + 1))
            if not self._period.overlaps(start - spread, end + spread):
                continue
            near = {name: part for name, one in inputs.items() if (part := _during(one, start - reach, end + reach))}
            every = [one for part in near.values() for one in part]
            exists = any(one.start < end for one in every) and any(one.end > start for one in every)
            waits = any(not one.whole and self._period.overlaps(one.start, one.end) for one in every)
            if exists and not waits and (job := self._step_job(product, axis, index, near)):
                yield job

    def _step_job(self, product: Product, axis: TimeAxis, index: int, near: dict[str, list[_Input]]) -> StepJob | None:
        name = axis.label(index)
        stored = self.month(name[:7]).products.get(product.name, {}).get(name) or StepRecord()
        whole = self._is_whole(stored.revisions, index) and stored.revisions.keys() == product.schemas.keys()
        digests = {source: _digest(part) for source, part in near.items()}
        changed = [source for source in sorted(near) if not whole or digests[source] != stored.sources.get(source)]
        if not changed:
            return None
        records = [one.record for part in near.values() for one in part]
        record = StepRecord(
            sources=digests,
            science_version=min(SCIENCE_VERSION, *(one.science_version for one in records)),
            simulated=any(one.simulated for one in records),
        )
        unit: Unit = product.built_from.unit if product.built_from else "window"
        sources = {
            source: Source(
                self._root.store(source if product.built_from else f"l2/{source}", self._manifest, unit, True),
                {one.start: one.record for one in part},
            )
            for source, part in near.items()
        }
        return StepJob(axis.time(index), name, sources, changed, record)

    def _inputs(self, product: Product, months: Sequence[str]) -> dict[str, list[_Input]]:
        """The recorded steps that a product is built from, by source and in order of time."""
        found, upstream = defaultdict(list), product.built_from
        unit: Unit = upstream.unit if upstream else "window"
        axis = TimeAxis.of(self._manifest.axis.origin, unit)
        for month in map(self.month, months):
            sources: Mapping[str, Mapping[str, Record]] = month.level2
            if upstream:
                sources = {upstream.name: month.products.get(upstream.name, {})}
            for source, steps in sources.items():
                for name, one in sorted(steps.items()):
                    time = np.datetime64(name)
                    revisions = one.revisions if isinstance(one, StepRecord) else {f"l2/{source}": one.revision}
                    start, end = (edge.astype("datetime64[s]") for edge in (time, time + STEPS[unit]))
                    found[source].append(_Input(start, end, name, one, self._is_whole(revisions, axis.index(time))))
        return found

    def _is_whole(self, revisions: Mapping[str, int], index: int) -> bool:
        return all(self._markers_of(store).whole(index, revision) for store, revision in revisions.items())

    def _markers_of(self, store: str) -> Markers:
        if store not in self._markers:
            self._markers[store] = self._root.store(store, self._manifest).markers()
        return self._markers[store]


def months_around(months: Iterable[str], reach: np.timedelta64) -> list[str]:
    """These months, and those within reach of them."""
    found: set[str] = set()
    for month in (np.datetime64(name, "M") for name in months):
        first, last = parse_time(month) - reach, parse_time(month + MONTH) + reach - np.timedelta64(1, "s")
        found.update(map(str, np.arange(first.astype(month.dtype), last.astype(month.dtype) + MONTH)))
    return sorted(found)


def _during(inputs: list[_Input], start: np.datetime64, end: np.datetime64) -> list[_Input]:
    first = bisect_left(inputs, True, key=lambda one: bool(one.end > start))
    return inputs[first : bisect_left(inputs, end, key=lambda one: one.start)]


def _digest(inputs: list[_Input]) -> str:
    """An interrupted step has either its old values or its new, so it counts, and counts again once redone."""
    content = digest_of({one.name: one.record for one in inputs})
    interrupted = [one.name for one in inputs if not one.whole]
    return digest([content, *interrupted]) if interrupted else content
