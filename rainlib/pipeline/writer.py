"""Carry out a batch of jobs on a claimed root, in the order that survives a kill at any point.

A new step is marked as begun and written in place. One that replaces another is staged first, and only then marked and
written. Then markers are set, the ledger is saved, and what was staged is removed.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby
from typing import Any
from zipfile import BadZipFile

import numpy as np

from rainlib.errors import AccessError, RainlibError
from rainlib.io import storage
from rainlib.io.faults import describe
from rainlib.pipeline import staging
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.crashes import WindowRunner
from rainlib.pipeline.damage import note_damage, stands_in
from rainlib.pipeline.level2 import Level2Task
from rainlib.pipeline.plan import Planner, StepJob, WindowJob
from rainlib.pipeline.product import Product, Step
from rainlib.pipeline.report import Monitor, Summary
from rainlib.pipeline.staging import Built
from rainlib.pipeline.tally import Tally
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.claim import Claim
from rainlib.store.ledger import Damage, WindowRecord
from rainlib.store.root import Manifest, Root
from rainlib.store.schema import Schema, level2_schema
from rainlib.store.steps import DamageError, Objects, StepStore, sizes_of
from rainlib.windows import label

MOST_WINDOWS_PER_TASK = 8  # a longer task fetches fewer granules twice, but loses more when it dies
TASKS_PER_WORKER = 2


@dataclass
class Writer:
    root: Root
    manifest: Manifest
    claim: Claim
    settings: Settings
    cluster: Cluster
    summary: Summary
    monitor: Monitor
    damaged: set[tuple[str, str]] = field(default_factory=set)  # the stores and steps that this run found so
    damaged_before: set[tuple[str, str]] = field(default_factory=set)  # in an earlier pass

    def upgrade(self, products: Sequence[Product]) -> None:
        """Give the stores that are there the variables that they lack."""
        for store, schema in self._known_stores(products, self.root.stores()):
            store.prepare(schema, self.manifest.store_attrs, store.axis.origin)

    def mend_frames(self, products: Sequence[Product]) -> None:
        """Restore the metadata and axes that ``status --verify`` found damaged, and drop its lapsed findings.

        It must come before any step is written: a store that was deleted counts its revisions from 1 again, so a
        finding that was left would seem to be of the new step.
        """
        found = self.root.ledger.damaged.load().found
        names = {one.store for one in found if not one.step} & set(self.root.stores())
        for store, schema in self._known_stores(products, sorted(names)):
            store.restore(schema, self.manifest.store_attrs)
        self.claim.check()
        note_damage(self.root, [one for one in found if one.step and stands_in(self.root, self.manifest, one)])

    def _known_stores(self, products: Sequence[Product], names: Iterable[str]) -> Iterator[tuple[StepStore, Schema]]:
        schemas = {f"l2/{name}": partial(level2_schema, platform) for name, platform in PLATFORMS.items()}
        for name in names:
            product = next((product for product in products if name in product.schemas), None)
            if schema := product.schemas[name] if product else schemas.get(name):
                yield self.root.store(name, self.manifest, product.unit if product else "window"), schema(self.settings)

    def finish_staged(self, planner: Planner) -> bool:
        """Write the steps that an earlier run staged. It comes before any other write. Tells if there were any."""
        folder, steps = f"{self.root.ledger.url}/{staging.FOLDER}", []
        for name in storage.list_names(folder):
            with suppress(BadZipFile):  # what it would have replaced is then judged by its sizes
                built, _ = staging.read_staged(f"{folder}/{name}")
                stores = [self.root.store(one, self.manifest, built.unit) for one in built.stores]
                has_place = all(one.axis.index(built.time) < one.markers().complete.size for one in stores)
                if name.endswith(".zip") and has_place:
                    steps.append(built)
                    continue
            storage.remove(f"{folder}/{name}")
        if steps:
            self._check_workers()
            if len(self._commit(steps, planner)) < len(steps):
                raise AccessError(f"a step that an earlier run staged cannot be written: {self.summary.errors[-1]}")
        self.summary.windows += sum(isinstance(built.record, WindowRecord) for built in steps)
        for built in steps:
            if built.owner in self.summary.products:
                self.summary.products[built.owner].written += 1
        return bool(steps)

    def level2(self, jobs: Sequence[WindowJob], planner: Planner) -> None:
        """Redo windows of one month, given in order of platform and time."""
        self._check_workers()
        self.claim.check()
        month, tasks = label(jobs[0].window)[:7], []
        size = min(math.ceil(len(jobs) / (TASKS_PER_WORKER * self.cluster.workers)), MOST_WINDOWS_PER_TASK)
        for platform, group in groupby(jobs, lambda job: job.platform):
            windows, store = list(group), self.root.level2(platform, self.manifest)
            store.prepare(
                level2_schema(PLATFORMS[platform], self.settings), self.manifest.store_attrs, windows[-1].window
            )
            store.begin(job.window for job in windows if job.blank)
            parts = (windows[start : start + size] for start in range(0, len(windows), size))
            tasks += [Level2Task(part, self.settings, store, self.root.ledger.url) for part in parts]
        tasks.sort(key=lambda task: -sum(granule.size for job in task.jobs for granule in job.offered))
        steps = []
        for job, outcome in self._windows.run(tasks):
            self._tally.window(job, outcome)
            if outcome.built:
                steps.append(outcome.built)
            elif outcome.record != WindowRecord():
                planner.month(month).level2.setdefault(job.platform, {})[label(job.window)] = outcome.record
        self.summary.windows += len(self._commit(steps, planner, [month]))

    def steps(self, product: Product, jobs: Sequence[StepJob], planner: Planner) -> None:
        """Redo steps of a product, given in order of time."""
        self._check_workers()
        self.claim.check()
        stores = {name: self.root.store(name, self.manifest, product.unit) for name in product.schemas}
        for name, store in stores.items():
            store.prepare(product.schemas[name](self.settings), self.manifest.store_attrs, jobs[-1].time)
            store.begin(job.time for job in jobs if job.blank)
        build = partial(_build_all, product, self.settings, stores, self.root.ledger.url)
        counts, steps = self.summary.products[product.name], []
        size = min(math.ceil(len(jobs) / self.cluster.workers), product.steps_per_task)
        tasks = [jobs[start : start + size] for start in range(0, len(jobs), size)]
        for _, results in self.cluster.completed(build, tasks, partial(_crashed, product)):
            for result in results:
                if isinstance(result, DamageError):
                    self._note_damage(result)
                elif isinstance(result, RainlibError):
                    self.summary.add_error(result)
                else:
                    steps.append(result)
                self._tally.advance(product.label, counts.due)
        counts.written += len(self._commit(steps, planner))

    def _commit(self, steps: Sequence[Built], planner: Planner, months: Sequence[str] = ()) -> list[Built]:
        """Make steps whole, and save the ledger for them and for these months. Returns those that now are."""
        stores = {name: self.root.store(name, self.manifest, built.unit) for built in steps for name in built.stores}
        ledger, staged = self.root.ledger.url, [built for built in steps if built.staged]
        self.claim.check()
        for name, store in stores.items():
            if any(built.record.simulated for built in steps if name in built.stores):
                store.mark_simulated()
            store.begin(built.time for built in staged if name in built.stores)
        whole = [built for built in steps if not built.staged]
        for built, error in self.cluster.completed(partial(_unstage, ledger, stores), staged) if staged else ():
            if error:
                self.summary.add_error(error)
            else:
                whole.append(built)
        self.claim.check()
        for name, store in stores.items():
            own = [built for built in whole if name in built.stores]
            markers = store.finish({built.time: built.record.science_version for built in own})
            for built in own:
                revision = markers.revision_at(store.axis.index(built.time))
                planner.month(built.name[:7]).enter(built.owner, built.name, built.record, name, revision)
        self.claim.check()
        planner.save([*months, *(built.name[:7] for built in whole)])
        for built in whole:
            if built.staged:
                self.claim.check()
                storage.remove(built.url(ledger))
        return whole

    def _note_damage(self, error: DamageError) -> None:
        """An input proved damaged. The run goes over its months again, to mend it or do without."""
        url, step, names = error.args
        name = url.removeprefix(f"{self.root.url}/").removesuffix(".zarr")
        store = self.root.store(name, self.manifest, self.root.unit_of(name, self.manifest))
        revision = store.markers().revision_at(store.axis.index(np.datetime64(step)))
        damage = Damage(store=name, step=step, revision=revision, reason=f"{names} is gone or cut")
        if (name, step) in self.damaged_before:
            return self.summary.add_error(error)
        self.damaged.add((name, step))
        if damage not in (found := self.root.ledger.damaged.load().found):
            note_damage(self.root, [*found, damage])
            self.summary.notes.append(f"Damaged: {error}")

    @cached_property
    def _tally(self) -> Tally:
        return Tally(self.summary, self.monitor)

    @cached_property
    def _windows(self) -> WindowRunner:
        return WindowRunner(self.cluster)

    def _check_workers(self) -> None:
        """Before any marker is cleared, so that an unfit cluster leaves the stores as they were."""
        self.cluster.require(*self.settings.sources, *self.settings.ancillary, self.root.url)


def _build_all(
    product: Product, settings: Settings, stores: dict[str, StepStore], ledger: str, jobs: Sequence[StepJob]
) -> list[Built | RainlibError]:
    """Runs on a worker."""
    memory: dict[str, Any] = {}
    return [_build(product, settings, stores, ledger, job, memory) for job in jobs]


def _build(
    product: Product,
    settings: Settings,
    stores: dict[str, StepStore],
    ledger: str,
    job: StepJob,
    memory: dict[str, Any],
) -> Built | RainlibError:
    """Returns what kept the step from being built, if others may still be."""
    blank: dict[str, Objects] = {name: {} for name in stores}
    step = Step(job.time, settings, job.sources, job.changed, stores, product.counts, job.guarded, blank, memory)
    try:
        product.build(step)
        record = job.record.model_copy(update={"lost": job.record.lost or step.kept, "sizes": {}, "revisions": {}})
        for name, objects in step.objects.items():
            others = {key: size for key, size in job.record.sizes.get(name, {}).items() if key not in objects}
            record.sizes[name] = others | sizes_of(objects)
        built = Built(product.name, product.unit, job.name, tuple(stores), record, staged=not job.blank)
        staging.deliver(built, step.objects, stores, ledger)
    except (AccessError, DamageError) as error:
        return error
    except RainlibError:
        raise
    except Exception as error:
        return RainlibError(f"{product.title} of {job.name}: {type(error).__name__}: {describe(error)}")
    return built


def _crashed(product: Product, jobs: Sequence[StepJob]) -> list[Built | RainlibError]:
    return [RainlibError(f"{product.title} of {job.name} kills its worker every time") for job in jobs]


def _unstage(ledger: str, stores: dict[str, StepStore], built: Built) -> AccessError | None:
    try:
        staging.unstage(ledger, stores, built)
    except AccessError as error:
        return error
    return None
