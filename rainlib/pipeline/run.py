"""A whole run: catalogue the sources, find what is due, and work through it in batches."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from typing import TypeVar

import distributed
import numpy as np

from rainlib.archive.ancillary import AncillaryCatalogue, find_ancillary
from rainlib.archive.catalogue import Catalogue, has_host, scan_archive, why_alone
from rainlib.errors import RainlibError, UsageError, public_url
from rainlib.io import access
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.connect import cluster_class
from rainlib.pipeline.crashes import identify_files
from rainlib.pipeline.plan import Offers, Period, Planner, hosted, months_around, offers_by_month
from rainlib.pipeline.product import LEVEL2
from rainlib.pipeline.products import PRODUCTS, select_products
from rainlib.pipeline.report import Monitor, Steps, Summary
from rainlib.pipeline.strays import reject_strays
from rainlib.pipeline.writer import Writer
from rainlib.retrieval.registry import select_algorithms
from rainlib.settings import Settings
from rainlib.store.ledger import Document, FileRecord, Unidentified, now
from rainlib.store.root import Manifest, Root
from rainlib.version import SCIENCE_VERSION
from rainlib.windows import label, parse_time, whole_windows

__all__ = ["process"]

log = logging.getLogger(__name__)
Job = TypeVar("Job")

MONTHS_AT_ONCE = 12  # whose products are built once their Level 2 is done


def check(settings: Settings) -> None:
    """Refuse settings that no run could work with."""
    if not settings.sources:
        raise UsageError("no source was given: name a file, folder, glob or URL")
    if not settings.out:
        raise UsageError("no output root was given: use --out, or `out` in the settings")
    select_algorithms(settings.algorithms)
    select_products(settings.products)
    if settings.cluster.type:
        cluster_class(settings.cluster.type)


def process(
    settings: Settings,
    monitor: Monitor | None = None,
    dry_run: bool = False,
    *,
    client: distributed.Client | None = None,
    may_be_empty: bool = False,
) -> Summary:
    """Bring a root up to date with the sources, without Prefect.

    Args:
        settings: With ``sources`` and ``out``.
        monitor: Hears of the run's progress. By default that is logged.
        dry_run: Count what is due, and write nothing.
        client: Replaces the settings' cluster, and stays open.
        may_be_empty: Finding no granule is not an error.

    Returns:
        What was found, written and rejected, and the faults that left work due.
    """
    check(settings)
    with access.using(settings), Cluster(settings, client) as cluster:
        return _Run(settings, cluster, monitor or Monitor()).execute(dry_run, may_be_empty)


class _Run:
    def __init__(self, settings: Settings, cluster: Cluster, monitor: Monitor) -> None:
        self.settings = settings
        self.cluster = cluster
        self.monitor = monitor
        self.root = Root(str(settings.out))
        self.period = Period(*whole_windows(settings.start, settings.end))
        self.products = select_products(settings.products)
        self.reach = max((product.whole_reach for product in self.products), default=np.timedelta64(0, "h"))
        steps = {product.name: Steps(title=product.title, unit=product.unit) for product in self.products}
        self.summary = Summary(out=self.root.url, products=steps)
        self.recorded: list[str] = []  # the months of the ledger when the run began
        self.offers: dict[str, Offers] = {}
        self.ancillary = AncillaryCatalogue()
        self.described = Document(f"{self.root.ledger.url}/ancillary.json", AncillaryCatalogue)

    def execute(self, dry_run: bool, may_be_empty: bool) -> Summary:
        self.summary.dry_run = dry_run
        self.monitor.begin(self.summary)
        existing = self.root.find()
        self.recorded = self.root.ledger.months() if existing else []
        catalogue = self.monitor.stage("catalogue", self._catalogue)
        if not (catalogue.granules or may_be_empty or (catalogue.rejected and existing)):
            raise RainlibError(self._nothing_found(catalogue))
        self.offers = offers_by_month(catalogue.granules, self.period)
        self.summary.unpaired = {one.url: why_alone(one.platform) for one in catalogue.granules if one.is_companion}
        hosts = (name for offers in self.offers.values() for (_, name), found in offers.items() if has_host(found))
        first = min(hosts, default=None)
        if not (first or existing):
            self.summary.rejected = {item.url: item.reason for item in catalogue.rejected}
            return self.summary
        earliest = next((granule.url for granule in catalogue.granules if not granule.is_companion), "")
        admit = partial(self.root.admit, self.settings, parse_time(first or self.root.open().origin), earliest)
        news = bool(self.settings.ancillary) and self.monitor.stage("ancillary", self._find_ancillary)
        due_months, damaged = self.monitor.stage("plan", lambda: self._survey(admit()))
        upgrade = bool(existing and existing.science_version < SCIENCE_VERSION)
        if dry_run or not (due_months or damaged or upgrade or news or self._unidentified(catalogue)):
            return self.summary
        with self.root.claim(self.settings.wait_seconds) as claim:
            manifest = admit()
            if self.root.find() is None:
                self.root.manifest.save(manifest)
            writer = Writer(self.root, manifest, claim, self.settings, self.cluster, self.summary, self.monitor)
            self._write(writer, due_months, damaged)
            if unidentified := self._unidentified(catalogue):
                self.root.ledger.unidentified.save(unidentified)
            if news:
                self.described.save(self.ancillary)
        return self.summary

    def _catalogue(self) -> Catalogue:
        settings, period = self.settings, self.period
        mapper = partial(identify_files, self.cluster, settings.sources, self.root.ledger)
        catalogue = scan_archive(settings.sources, period.start, period.end, settings.platforms, mapper)
        reject_strays(catalogue, self.recorded, self.root.ledger, self.cluster, settings.sources)
        self.summary.granules = len(catalogue.granules)
        self.summary.outside = catalogue.outside
        self.summary.passed_over = catalogue.passed_over
        log.info("Found %d granules", len(catalogue.granules))
        return catalogue

    def _find_ancillary(self) -> bool:
        """Catalogue the ancillary files, and name those newly found bad. Returns whether the ledger lacks any."""
        known = self.described.load().files
        self.ancillary = find_ancillary(self.settings.ancillary, known)
        seen = {(file.url, file.key) for file in known}
        new = [file for file in self.ancillary.files if (file.url, file.key) not in seen]
        for file in new:
            file.rejected_at = now() if file.rejected else None
        self.summary.rejected |= {file.url: file.rejected for file in new if file.rejected}
        if not self.ancillary.files:
            log.warning("No ancillary file was found in %s", ", ".join(map(public_url, self.settings.ancillary)))
        return bool(new)

    def _nothing_found(self, catalogue: Catalogue) -> str:
        details = [f"{item.url}: {item.reason}" for item in catalogue.rejected]
        details += [f"{catalogue.outside} are of other periods or platforms"] if catalogue.outside else []
        details += [f"{catalogue.passed_over} other files were passed over"] if catalogue.passed_over else []
        return "; ".join([f"no granule was found in {', '.join(self.settings.sources)}", *details])

    def _planner(self, manifest: Manifest) -> Planner:
        return Planner(self.root, manifest, self.settings, self.ancillary)

    def _survey(self, manifest: Manifest) -> tuple[list[str], bool]:
        """Count what is due. Returns the months that have any, and whether a store's frame is damaged.

        It reads only, so a rerun needs no claim.
        """
        planner, due = self._planner(manifest), set()
        known = {*self.recorded, *planner.months_stored()}
        self.summary.due = {}
        for steps in self.summary.products.values():
            steps.due = 0
        wanted = {month for month in known if self.period.has_month(month, self.reach)} | self.offers.keys()
        coming: dict[str, list[np.datetime64]] = {}
        for months in _groups(sorted(wanted)):
            before, coming = coming, {LEVEL2: sorted({one for month in months for one in self._due(planner, month)})}
            for product in self.products:
                inputs = coming[product.built_from.name if product.built_from else LEVEL2]
                near = months_around(months, product.whole_reach)
                coming[product.name] = [one for month in near for one in planner.foresee(product, month, inputs)]
                counted = before.get(product.name, ())  # with the months before these
                self.summary.products[product.name].due += len(set(coming[product.name]).difference(counted))
            due |= {label(time)[:7] for time in chain.from_iterable(coming.values())}
            planner.forget_months()
        return sorted(due & wanted), any(not one.step for one in planner.damage)

    def _write(self, writer: Writer, due_months: list[str], damaged: bool) -> None:
        products = [*PRODUCTS, *self.products]
        writer.mend_frames(products)
        if writer.finish_staged(self._planner(writer.manifest)) or damaged:
            due_months, _ = self._survey(writer.manifest)
        if writer.manifest.science_version < SCIENCE_VERSION:
            self._upgrade(writer)
        for months in _groups(due_months):
            self._work_through(months, writer)
            while writer.damaged != writer.damaged_before:
                writer.damaged_before = set(writer.damaged)
                self._work_through(months_around(months, self.reach), writer)
        writer.mend_frames(products)

    def _due(self, planner: Planner, month: str) -> list[np.datetime64]:
        """Count a month's due windows of Level 2, and return their times."""
        offers = hosted(self.offers.get(month, {}), planner.month(month))
        for granule in chain.from_iterable(offers.values()):
            self.summary.unpaired.pop(granule.url, None)
        jobs = planner.level2(offers, month)
        self.summary.due = dict(Counter(self.summary.due) + Counter(job.platform for job in jobs))
        return [job.window for job in jobs]

    def _upgrade(self, writer: Writer) -> None:
        old = writer.manifest.science_version
        note = f"Science: version {SCIENCE_VERSION} follows {old}; earlier steps stay until `rainlib run --refresh`"
        log.warning("%s", note)
        self.summary.notes.append(note)
        writer.upgrade([*PRODUCTS, *self.products])
        self.root.manifest.save(writer.manifest.model_copy(update={"science_version": SCIENCE_VERSION}))

    def _work_through(self, months: Sequence[str], writer: Writer) -> None:
        planner = self._planner(writer.manifest)
        for month in months:
            windows = planner.level2(self.offers.get(month, {}), month)
            for name, jobs in self._batches(windows, lambda job: label(job.window)):
                self.monitor.stage(f"level 2 {name}", partial(writer.level2, jobs, planner))
        for product in self.products:
            due = (job for month in months_around(months, product.whole_reach) for job in planner.steps(product, month))
            for name, steps in self._batches(due, lambda job: job.name):
                self.monitor.stage(f"{product.label.lower()} {name}", partial(writer.steps, product, steps, planner))

    def _batches(self, jobs: Iterable[Job], name_of: Callable[[Job], str]) -> Iterator[tuple[str, list[Job]]]:
        """Jobs in groups of ``batch_days`` days of one month, each named by its period. Whole months go together."""

        def batch(job: Job) -> tuple[str, int]:
            month, day = name_of(job)[:7], name_of(job)[8:10]
            return (month, (int(day) - 1) // self.settings.batch_days) if day else ("", 0)

        for _, group in groupby(sorted(jobs, key=batch), batch):
            members = list(group)
            yield f"{min(map(name_of, members))} to {max(map(name_of, members))}", members

    def _unidentified(self, catalogue: Catalogue) -> Unidentified | None:
        """The ledger's list of files that could not be identified, if this run changes it."""
        before = self.root.ledger.unidentified.load().files
        mended = {granule.url for granule in catalogue.granules}
        files = {file.url: file for file in before if file.url not in mended}
        for item in catalogue.rejected:
            file = FileRecord(url=item.url, size=item.size, tag=item.tag, rejected=item.reason)
            if item.url not in files or files[item.url].model_copy(update={"rejected_at": None}) != file:
                files[item.url] = file.model_copy(update={"rejected_at": now()})
                self.summary.rejected[item.url] = item.reason
        return Unidentified(files=list(files.values())) if list(files.values()) != before else None


def _groups(months: Sequence[str]) -> list[Sequence[str]]:
    return [months[start : start + MONTHS_AT_ONCE] for start in range(0, len(months), MONTHS_AT_ONCE)]
