"""Carry out a batch of jobs on a claimed root, in the order that survives a kill at any point.

Markers are cleared first, then tasks write their shards, then markers are set, and the ledger comes last.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby

from rainlib.errors import AccessError, RainlibError
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.crashes import WindowRunner
from rainlib.pipeline.level2 import Level2Task, Outcome
from rainlib.pipeline.plan import Planner, StepJob, WindowJob
from rainlib.pipeline.product import Product, Step
from rainlib.pipeline.report import Monitor, Summary
from rainlib.readers.identity import is_companion
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.claim import Claim
from rainlib.store.ledger import MonthRecord, WindowRecord
from rainlib.store.root import Manifest, Root
from rainlib.store.schema import level2_schema
from rainlib.windows import label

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
    _done: Counter[str] = field(default_factory=Counter)
    _paired: set[str] = field(default_factory=set)  # URLs of the companions that some window uses

    def upgrade(self, products: Sequence[Product]) -> None:
        """Give the stores that are there the variables that they lack."""
        schemas = {f"l2/{name}": partial(level2_schema, platform) for name, platform in PLATFORMS.items()}
        for name in self.root.stores():
            product = next((product for product in products if name in product.schemas), None)
            if schema := product.schemas[name] if product else schemas.get(name):
                store = self.root.store(name, self.manifest, product.unit if product else "window")
                store.prepare(schema(self.settings), self.manifest.store_attrs, store.axis.origin)

    def level2(self, jobs: Sequence[WindowJob], planner: Planner) -> None:
        """Redo windows of one month, given in order of platform and time."""
        self._check_workers()
        name = label(jobs[0].window)[:7]
        month = planner.month(name)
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
            stores[platform].finish({outcome.window: outcome.record.science_version for outcome in outcomes})
        self.claim.check()
        planner.save([name])

    def steps(self, product: Product, jobs: Sequence[StepJob], planner: Planner) -> None:
        """Redo steps of a product, given in order of time."""
        self._check_workers()
        stores = {name: self.root.store(name, self.manifest, product.unit) for name in product.schemas}
        markers, tally = {}, self.summary.products[product.name]
        self.claim.check()
        for name, store in stores.items():
            store.prepare(product.schemas[name](self.settings), self.manifest.store_attrs, jobs[-1].time)
            if any(job.record.simulated for job in jobs):
                store.mark_simulated()
            markers[name] = store.begin(job.time for job in jobs)
        due, written = {job.time: job for job in jobs}, []
        steps = (Step(job.time, self.settings, job.sources, job.changed, stores) for job in jobs)
        for step, error in self.cluster.completed(partial(_build, product), steps, partial(_crashed, product)):
            if error:
                self.summary.add_error(error)
            else:
                written.append(due[step.time])
            self._advance(product.label, tally.due)
        self.claim.check()
        for store in stores.values():
            store.finish({job.time: job.record.science_version for job in written})
        for job in written:
            job.record.revisions = {
                name: markers[name].revision_at(one.axis.index(job.time)) for name, one in stores.items()
            }
            planner.month(job.name[:7]).products.setdefault(product.name, {})[job.name] = job.record
        tally.written += len(written)
        self.claim.check()
        planner.save(job.name[:7] for job in written)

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

    def _enter(self, job: WindowJob, outcome: Outcome, month: MonthRecord) -> None:
        if outcome.error:
            self.summary.add_error(outcome.error)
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

    def _advance(self, what: str, total: int) -> None:
        self._done[what] += 1
        self.monitor.progress(what, self._done[what], max(total, self._done[what]))


def _build(product: Product, step: Step) -> RainlibError | None:
    """Runs on a worker. Returns what kept the step from being written, if others may still be."""
    try:
        product.build(step)
    except AccessError as error:
        return error
    except RainlibError:
        raise
    except Exception as error:
        return RainlibError(f"{product.title} of {step.time}: {type(error).__name__}: {error}")
    return None


def _crashed(product: Product, step: Step) -> RainlibError:
    return RainlibError(f"{product.title} of {step.time} kills its worker every time")
