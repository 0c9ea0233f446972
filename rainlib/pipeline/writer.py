"""Carry out a batch of jobs on a claimed root, in the order that survives a kill at any point.

Markers are cleared first, then tasks write their shards, then markers are set, and the ledger comes last.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby
from typing import TypeVar

from rainlib.errors import RainlibError
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.crashes import WindowRunner
from rainlib.pipeline.level2 import Level2Task, Outcome
from rainlib.pipeline.maps import MapTask, run_map
from rainlib.pipeline.months import MonthTask, run_month
from rainlib.pipeline.plan import MapJob, MonthJob, WindowJob
from rainlib.pipeline.report import Monitor, Summary
from rainlib.readers.identity import is_companion
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.claim import Claim
from rainlib.store.ledger import MonthRecord, ProductRecord, TotalsRecord, WindowRecord
from rainlib.store.root import MONTHLY, OFFSETS, Manifest, Root
from rainlib.store.schema import level2_schema, map_schema, monthly_schema, offsets_schema
from rainlib.store.steps import Markers, StepStore
from rainlib.windows import label

Task = TypeVar("Task", MapTask, MonthTask)

MOST_WINDOWS_PER_TASK = 8  # a longer task fetches fewer granules twice, but loses more when it dies
TASKS_PER_WORKER = 2
IDLE_COMPANION = "its 23 and 31 GHz are missing, lie beside no AMSU-B or MHS pixel, or repeat a preferred file's"


@dataclass
class Writer:
    root: Root
    manifest: Manifest
    claim: Claim
    settings: Settings
    cluster: Cluster
    summary: Summary
    monitor: Monitor
    maps_due: int
    _done: dict[str, int] = field(default_factory=lambda: {"Level 2": 0, "Maps": 0, "Months": 0})
    _paired: set[str] = field(default_factory=set)  # URLs of the companions that some window uses

    def level2(self, jobs: Sequence[WindowJob], month: MonthRecord) -> None:
        """Redo windows, given in order of platform and time, and enter them in the month's record."""
        self._check_workers()
        jobs = self._without_losses(jobs, month)
        by_platform = {platform: list(group) for platform, group in groupby(jobs, lambda job: job.platform)}
        stores = {platform: self.root.level2(platform, self.manifest) for platform in by_platform}
        revisions = {}
        self.claim.check()
        for platform, group in by_platform.items():
            schema = level2_schema(PLATFORMS[platform], self.settings)
            stores[platform].prepare(schema, self.manifest.store_attrs, group[-1].window)
            revisions[platform] = stores[platform].begin(job.window for job in group)
        whole: dict[str, list[Outcome]] = {platform: [] for platform in stores}
        for job, outcome in self._run(jobs, write=True):
            if outcome.state == "written":  # any other may follow an attempt that died halfway through the step
                outcome.record.revision = revisions[job.platform].revision_at(self.manifest.axis.index(job.window))
                whole[job.platform].append(outcome)
            self._enter(job, outcome, month)
        self.claim.check()
        for platform, outcomes in whole.items():
            if any(outcome.record.simulated for outcome in outcomes):
                stores[platform].mark_simulated()
            stores[platform].finish(outcome.window for outcome in outcomes)

    def maps(self, jobs: Sequence[MapJob], month: MonthRecord) -> None:
        """Redo maps, given in order of time, and enter them in the month's record."""
        self._check_workers()
        store = self.root.merged(self.manifest)
        self.claim.check()
        store.prepare(map_schema(self.settings), self.manifest.store_attrs, jobs[-1].window)
        if any(job.simulated for job in jobs):
            store.mark_simulated()
        markers = store.begin(job.window for job in jobs)
        revisions = {job.window: markers.revision_at(store.axis.index(job.window)) for job in jobs}
        tasks = (
            MapTask(
                job,
                self.settings.map,
                {platform: self.root.level2(platform, self.manifest) for platform in job.scans},
                store,
                blank=revisions[job.window] == 1,
            )
            for job in jobs
        )
        written = []
        for task, error in self._each(run_map, tasks):
            window = task.job.window
            if not self._note(error):
                written.append(window)
                month.maps[label(window)] = ProductRecord(revision=revisions[window], content=task.job.content)
            self._advance("Maps", self.maps_due)
        self.claim.check()
        store.finish(written)
        self.summary.maps += len(written)

    def months(self, jobs: Sequence[MonthJob]) -> dict[str, TotalsRecord]:
        """Redo months, given in order of time. Returns the records of those that were written."""
        self._check_workers()
        schemas = {OFFSETS: offsets_schema(), MONTHLY: monthly_schema()}
        stores = {name: self.root.store(name, self.manifest) for name in schemas}
        self.claim.check()
        for name, store in stores.items():
            store.prepare(schemas[name], self.manifest.store_attrs, jobs[-1].month)
        markers = {name: self._begin_months(store, jobs) for name, store in stores.items()}
        tasks = (
            MonthTask(job, self.settings, {name: self.root.level2(name, self.manifest) for name in job.windows}, stores)
            for job in jobs
        )
        records = {}
        for task, error in self._each(run_month, tasks):
            if not self._note(error):
                index = self.manifest.month_axis.index(task.job.month)
                revisions = {name: markers[name].revision_at(index) for name in stores}
                records[str(task.job.month)] = TotalsRecord(revisions=revisions, contents=task.job.contents)
            self._advance("Months", self.summary.months_due)
        self.claim.check()
        for store in stores.values():
            store.finish(job.month for job in jobs if str(job.month) in records)
        self.summary.months += len(records)
        return records

    def _begin_months(self, store: StepStore, jobs: Sequence[MonthJob]) -> Markers:
        if any(job.simulated for job in jobs):
            store.mark_simulated()
        store.name("platform", {platform.index: platform.name for platform in PLATFORMS.values()})
        return store.begin(job.month for job in jobs)

    def _without_losses(self, jobs: Sequence[WindowJob], month: MonthRecord) -> list[WindowJob]:
        """Try the windows that hold data without writing, so that one that must stay is not even marked."""
        settled = set()
        for job, outcome in self._run([job for job in jobs if job.whole or job.at_risk], write=False):
            if outcome.state != "written":
                self._enter(job, outcome, month)
                settled.add((job.platform, job.window))
        return [job for job in jobs if (job.platform, job.window) not in settled]

    def _run(self, jobs: Sequence[WindowJob], write: bool) -> Iterator[tuple[WindowJob, Outcome]]:
        if not jobs:
            return
        size = min(math.ceil(len(jobs) / (TASKS_PER_WORKER * self.cluster.workers)), MOST_WINDOWS_PER_TASK)
        tasks = []
        for platform, group in groupby(jobs, lambda job: job.platform):
            windows, store = list(group), self.root.level2(platform, self.manifest) if write else None
            tasks += [Level2Task(windows[i : i + size], self.settings, store) for i in range(0, len(windows), size)]
        tasks.sort(key=lambda task: -sum(granule.size for job in task.jobs for granule in job.offered))
        yield from self._windows.run(tasks)

    @cached_property
    def _windows(self) -> WindowRunner:
        return WindowRunner(self.cluster)

    def _check_workers(self) -> None:
        """Before any marker is cleared, so that an unfit cluster leaves the stores as they were."""
        self.cluster.require(*self.settings.sources, *self.settings.ancillary, self.root.url)

    def _each(self, run: Callable[[Task], str | None], tasks: Iterable[Task]) -> Iterator[tuple[Task, str | None]]:
        """Each task with its error, if any."""
        guarded = partial(_guarded, run)
        return self.cluster.completed(guarded, tasks, lambda task: f"{_title(task)} kills its worker every time")

    def _enter(self, job: WindowJob, outcome: Outcome, month: MonthRecord) -> None:
        self._note(outcome.error)
        if outcome.record != WindowRecord():
            month.level2.setdefault(job.platform, {})[label(job.window)] = outcome.record
        known = {item.key for item in (*job.previous.inputs, *(job.previous.ancillary or ())) if item.rejected}
        for item in (*outcome.record.inputs, *(outcome.record.ancillary or ())):
            if item.rejected and item.key not in known:
                self.summary.rejected[item.url] = item.rejected
        if outcome.state == "kept":
            self.summary.kept[f"{job.platform} {label(job.window)}"] = outcome.record.kept or ""
        self._report_companions(job, outcome)
        self.summary.windows += outcome.state == "written"
        self._advance("Level 2", sum(self.summary.due.values()))

    def _report_companions(self, job: WindowJob, outcome: Outcome) -> None:
        """Name the new companions that no window of this run has used."""
        known = {item.key for item in job.previous.inputs}
        for item in outcome.record.inputs:
            if is_companion(item.product) and item.used:
                self._paired.add(item.url)
                self.summary.unpaired.pop(item.url, None)
            elif is_companion(item.product) and not (item.rejected or item.key in known or item.url in self._paired):
                self.summary.unpaired[item.url] = IDLE_COMPANION

    def _note(self, error: str | None) -> bool:
        if error and error not in self.summary.errors:
            self.summary.errors.append(error)
        return error is not None

    def _advance(self, what: str, total: int) -> None:
        self._done[what] += 1
        self.monitor.progress(what, self._done[what], max(total, self._done[what]))


def _guarded(run: Callable[[Task], str | None], task: Task) -> str | None:
    try:
        return run(task)
    except RainlibError:
        raise
    except Exception as error:
        return f"{_title(task)}: {type(error).__name__}: {error}"


def _title(task: MapTask | MonthTask) -> str:
    return f"the map of {label(task.job.window)}" if isinstance(task, MapTask) else f"the month {task.job.month}"
