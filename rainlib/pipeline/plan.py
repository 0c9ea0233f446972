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
from rainlib.readers.isolation import is_shortage
from rainlib.retrieval.corrections import corrections_for
from rainlib.retrieval.registry import plug_ins
from rainlib.settings import Settings
from rainlib.store.axis import MONTH, TimeAxis, Unit
from rainlib.store.ledger import (
    InputRecord,
    Key,
    MonthRecord,
    Record,
    Sizes,
    StepRecord,
    WindowRecord,
    digest,
    digest_of,
)
from rainlib.store.root import Manifest, Root
from rainlib.store.steps import Markers
from rainlib.version import SCIENCE_VERSION
from rainlib.windows import WINDOW, label, parse_time, whole_windows

FATAL = "it kills its worker every time, by a crash or for want of memory"  # a reason in older ledgers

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
    blank: bool  # neither store nor ledger has ever had this step
    ancillary: tuple[AncillaryFile, ...] = ()  # those of this run that cover its time
    found: int | None = None  # the revision at which the store holds it complete, if it does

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
        return not keys.issuperset(fed)


@dataclass(frozen=True)
class StepJob:
    """One due step of a product."""

    time: np.datetime64
    name: str
    sources: Mapping[str, Source]
    changed: Sequence[str]
    record: StepRecord  # as it will be, but for what writing it adds
    blank: bool
    guarded: Mapping[str, Sizes | None]  # as ``Step.guarded``


class _Input(NamedTuple):
    start: np.datetime64
    end: np.datetime64
    name: str
    record: Record
    whole: bool


def stands(reason: str) -> bool:
    """Whether a recorded rejection still counts. One that may have been the machine's fault does not."""
    return reason != FATAL and not is_shortage(reason)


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
        self._platforms = root.platforms()
        self.damage = root.ledger.damaged.load().found
        self._damaged = {(one.store, one.step, one.revision) for one in self.damage}

    def months_stored(self) -> set[str]:
        """Those of which Level 2 has a step, whatever the ledger says."""
        axis = self._manifest.axis
        begun = [np.flatnonzero(self._markers_of(f"l2/{platform}").begun) for platform in self._platforms]
        return {
            str(month) for one in begun for month in np.unique((axis.origin + one * WINDOW).astype("datetime64[M]"))
        }

    def forget_months(self) -> None:
        self._months.clear()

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
        """Due windows: those with new or changed input, and those that the store and the ledger disagree on."""
        record, axis, jobs = self.month(month), self._manifest.axis, []
        known = {(platform, name) for platform, windows in record.level2.items() for name in windows}
        indices = axis.between(np.datetime64(month), np.datetime64(month) + MONTH)
        for platform in self._platforms:
            begun = self._markers_of(f"l2/{platform}").begun[indices.start : indices.stop]
            known |= {(platform, axis.label(indices.start + int(offset))) for offset in np.flatnonzero(begun)}
        ancillary = cache(self._ancillary.for_window)
        for platform, name in sorted(hosted(offers, record).keys() | known):
            window, stored = np.datetime64(name, "s"), record.level2.get(platform, {}).get(name)
            markers, index = self._markers_of(f"l2/{platform}"), axis.index(window)
            previous, revision = stored or WindowRecord(), markers.revision_at(index)
            found = revision if markers.complete_at(index) else None
            unrecorded = found is not None and (stored is None or found != previous.revision)
            if unrecorded or self._period.has_window(window):
                whole = not unrecorded and self._is_whole({f"l2/{platform}": previous.revision}, index, name)
                offered, blank = tuple(offers.get((platform, name), ())), not (revision or stored or unrecorded)
                job = WindowJob(platform, window, offered, previous, whole, blank, tuple(ancillary(window)), found)
                if unrecorded or self._is_due(job):
                    jobs.append(job)
        return jobs

    def _is_due(self, job: WindowJob) -> bool:
        keys, previous, settings = job.keys, job.previous, self._settings
        if job.platform not in (settings.platforms or [job.platform]):
            return not job.whole and bool(previous.inputs)
        if not job.whole or (settings.force and (previous.kept or previous.lost or (job.offered and job.at_risk))):
            return True
        if job.offered and is_outdated(job, previous, settings):
            return True
        if any(item.key in keys and item.rejected and not stands(item.rejected) for item in previous.inputs):
            return True
        if previous.kept:
            return bool(keys) and digest(keys) != previous.tried
        recorded = {item.key for item in (*previous.inputs, *(previous.ancillary or ()))}
        return not keys <= recorded

    def steps(self, product: Product, month: str) -> Iterator[StepJob]:
        """A product's due steps."""
        axis = TimeAxis.of(self._manifest.axis.origin, product.unit)
        for index, near, _ in self._existing(product, month, []):
            if job := self._step_job(product, axis, index, near):
                yield job

    def foresee(self, product: Product, month: str, coming: Sequence[np.datetime64]) -> Iterator[np.datetime64]:
        """The steps that will be due once its input is written at the times ``coming``, which are in order."""
        axis = TimeAxis.of(self._manifest.axis.origin, product.unit)
        for index, near, has_news in self._existing(product, month, coming):
            if has_news or self._step_job(product, axis, index, near):
                yield axis.time(index).astype("datetime64[s]")

    def _existing(
        self, product: Product, month: str, coming: Sequence[np.datetime64]
    ) -> Iterator[tuple[int, dict[str, list[_Input]], bool]]:
        """The steps that have input of their own time, or within reach on both sides.

        Each is given with its index, its recorded input, and whether any of ``coming`` is within reach.
        """
        axis, first = TimeAxis.of(self._manifest.axis.origin, product.unit), np.datetime64(month)
        reach, spread = np.timedelta64(product.reach_hours, "h"), product.whole_reach
        inputs, unit = self._inputs(product, months_around([month], reach)), product.input_unit
        news = [_Input(time, _end_of(time, unit), "", StepRecord(), True) for time in coming]
        for index in axis.between(first, first + MONTH):
            start, end = (axis.time(edge).astype("datetime64[s]") for edge in (index, index + 1))
            if not self._period.overlaps(start - spread, end + spread):
                continue
            near = {name: part for name, one in inputs.items() if (part := _during(one, start - reach, end + reach))}
            new = _during(news, start - reach, end + reach)
            every = [one for part in (*near.values(), new) for one in part]
            exists = any(one.start < end for one in every) and any(one.end > start for one in every)
            if exists and any(one.whole for one in every):
                yield index, near, bool(new)

    def _step_job(self, product: Product, axis: TimeAxis, index: int, near: dict[str, list[_Input]]) -> StepJob | None:
        name = axis.label(index)
        stored = self.month(name[:7]).products.get(product.name, {}).get(name) or StepRecord()
        whole = self._is_whole(stored.revisions, index, name) and stored.revisions.keys() == product.schemas.keys()
        force, digests = self._settings.force, {source: _digests(part) for source, part in near.items()}
        every = [one for part in near.values() for one in part]
        is_short = any(one.record.lost or not one.whole for one in every)  # a forced run leaves that outside its period
        current = whole and not (force and stored.lost and not is_short)
        changed = [source for source in sorted(near) if not (current and stored.sources.get(source) in digests[source])]
        if not changed:
            return None
        record = StepRecord(
            sources={source: digests[source][-1] for source in changed},
            science_version=min(SCIENCE_VERSION, *(one.record.science_version for one in every)),
            simulated=any(one.record.simulated for one in every),
            lost=is_short or (stored.lost and len(changed) < len(near) and not force),
            sizes=stored.sizes if whole else {},
        )
        record.sources = {source: stored.sources.get(source, "") for source in near} | record.sources
        has_less = is_short or (stored.lost and not force)
        guarded: dict[str, Sizes | None] = {}
        for store in product.schemas:
            markers = self._markers_of(store)
            if markers.complete_at(index) and not markers.whole(index, stored.revision_in(store)):
                if not force:
                    guarded[store] = None  # the ledger does not know what it was made from
            elif has_less and (markers.complete_at(index) or store in stored.sizes):
                guarded[store] = stored.sizes_in(store)
        begun = any(self._markers_of(store).revision_at(index) for store in product.schemas)
        blank = not (stored.revisions or guarded or begun)
        return StepJob(axis.time(index), name, self._sources(product, near), changed, record, blank, guarded)

    def _sources(self, product: Product, near: dict[str, list[_Input]]) -> dict[str, Source]:
        unit, sources = product.input_unit, {}
        for source, part in near.items():
            name = source if product.built_from else f"l2/{source}"
            records = {one.start: one.record for one in part if one.whole}
            sources[source] = Source(name, self._root.store(name, self._manifest, unit, read_only=True), records)
        return sources

    def _inputs(self, product: Product, months: Sequence[str]) -> dict[str, list[_Input]]:
        """The recorded steps that a product is built from, by source and in order of time."""
        found, upstream, unit = defaultdict(list), product.built_from, product.input_unit
        axis = TimeAxis.of(self._manifest.axis.origin, unit)
        for month in map(self.month, months):
            sources: Mapping[str, Mapping[str, Record]] = month.level2
            if upstream:
                sources = {upstream.name: month.products.get(upstream.name, {})}
            for source, steps in sources.items():
                for name, one in sorted(steps.items()):
                    time = np.datetime64(name)
                    revisions = one.revisions if isinstance(one, StepRecord) else {f"l2/{source}": one.revision}
                    start, end = time.astype("datetime64[s]"), _end_of(time, unit)
                    found[source].append(
                        _Input(start, end, name, one, self._is_whole(revisions, axis.index(time), name))
                    )
        return found

    def _is_whole(self, revisions: Mapping[str, int], index: int, name: str) -> bool:
        return all(
            self._markers_of(store).whole(index, revision) and (store, name, revision) not in self._damaged
            for store, revision in revisions.items()
        )

    def _markers_of(self, store: str) -> Markers:
        if store not in self._markers:
            self._markers[store] = self._root.store(store, self._manifest).markers()
        return self._markers[store]


def is_outdated(job: WindowJob, record: WindowRecord, settings: Settings) -> bool:
    """Whether the run was asked for something that a window was made without."""
    older = settings.refresh and record.science_version < SCIENCE_VERSION
    recalibrated = record.corrections != corrections_digest(job, settings)
    return older or recalibrated or not set(plug_ins(settings)) <= set(record.plug_ins or ())


def corrections_digest(job: WindowJob, settings: Settings) -> str | None:
    warm_k, corrections = settings.calibration.warm_k, corrections_for(settings, job.platform, job.window)
    effects = [(name, one.effect, warm_k and (warm_k, one.clear_k)) for name, one in corrections.items()]
    return digest(effects) if effects else None


def months_around(months: Iterable[str], reach: np.timedelta64) -> list[str]:
    """These months, and those within reach of them."""
    found: set[str] = set()
    for month in (np.datetime64(name, "M") for name in months):
        first, last = parse_time(month) - reach, parse_time(month + MONTH) + reach - np.timedelta64(1, "s")
        found.update(map(str, np.arange(first.astype(month.dtype), last.astype(month.dtype) + MONTH)))
    return sorted(found)


def _end_of(step: np.datetime64, unit: Unit) -> np.datetime64:
    return TimeAxis.of(step, unit).time(1).astype("datetime64[s]")


def _during(inputs: list[_Input], start: np.datetime64, end: np.datetime64) -> list[_Input]:
    first = bisect_left(inputs, True, key=lambda one: bool(one.end > start))
    return inputs[first : bisect_left(inputs, end, key=lambda one: one.start)]


def _digests(inputs: list[_Input]) -> list[str]:
    """Of the inputs as the ledger has them and, if some are not whole, of the others. A step made from either stays."""
    parts = inputs, [one for one in inputs if one.whole]
    return list(dict.fromkeys(digest_of({one.name: one.record for one in part}) for part in parts))
