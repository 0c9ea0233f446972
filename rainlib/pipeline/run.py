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
from rainlib.errors import RainlibError, UsageError
from rainlib.io import access
from rainlib.io.urls import public_url
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.connect import cluster_class
from rainlib.pipeline.crashes import identify_files
from rainlib.pipeline.plan import MapJob, MonthJob, Offers, Period, Planner, WindowJob, hosted, offers_by_month
from rainlib.pipeline.report import Monitor, Summary
from rainlib.pipeline.writer import Writer
from rainlib.retrieval.registry import select_algorithms
from rainlib.settings import Settings
from rainlib.store.ledger import Document, FileRecord, MonthRecord, Unidentified
from rainlib.store.root import Manifest, Root
from rainlib.windows import label, parse_time, whole_windows

__all__ = ["process"]

log = logging.getLogger(__name__)
Job = TypeVar("Job", WindowJob, MapJob)

MONTHS_AT_ONCE = 12  # whose offsets and totals are built side by side, once their windows are done


def check(settings: Settings) -> None:
    """Refuse settings that no run could work with."""
    if not settings.sources:
        raise UsageError("no source was given: name a file, folder, glob or URL")
    if not settings.out:
        raise UsageError("no output root was given: use --out, or `out` in the settings")
    select_algorithms(settings.algorithms)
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
    """Bring a root up to date with the sources. A ``client`` replaces the settings' cluster, and stays open."""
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
        self.summary = Summary(out=self.root.url)
        self.offers: dict[str, Offers] = {}
        self.ancillary = AncillaryCatalogue()
        self.described = Document(f"{self.root.ledger.url}/ancillary.json", AncillaryCatalogue)

    def execute(self, dry_run: bool, may_be_empty: bool) -> Summary:
        self.summary.dry_run = dry_run
        self.monitor.begin(self.summary)
        existing = self.root.find()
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
        admit = partial(self.root.admit, self.settings, parse_time(first or self.root.open().origin))
        news = bool(self.settings.ancillary) and self.monitor.stage("ancillary", self._find_ancillary)
        due_months, maps_due = self.monitor.stage("plan", lambda: self._survey(admit()))
        if dry_run or not (due_months or news or self._unidentified(catalogue)):
            return self.summary
        with self.root.claim(self.settings.wait_seconds) as claim:
            manifest = admit()
            if self.root.find() is None:
                self.root.manifest.save(manifest)
            writer = Writer(
                self.root, manifest, claim, self.settings, self.cluster, self.summary, self.monitor, maps_due
            )
            for start in range(0, len(due_months), MONTHS_AT_ONCE):
                self._work_through_months(due_months[start : start + MONTHS_AT_ONCE], writer)
            if unidentified := self._unidentified(catalogue):
                self.root.ledger.unidentified.save(unidentified)
            if news:
                self.described.save(self.ancillary)
        return self.summary

    def _catalogue(self) -> Catalogue:
        settings, period = self.settings, self.period
        mapper = partial(identify_files, self.cluster, settings.sources, self.root.ledger)
        catalogue = scan_archive(settings.sources, period.start, period.end, settings.platforms, mapper)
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
        self.summary.rejected |= {file.url: file.rejected for file in new if file.rejected}
        if not self.ancillary.files:
            log.warning("No ancillary file was found in %s", ", ".join(map(public_url, self.settings.ancillary)))
        return bool(new)

    def _nothing_found(self, catalogue: Catalogue) -> str:
        details = [f"{item.url}: {item.reason}" for item in catalogue.rejected]
        details += [f"{catalogue.outside} are of other periods or platforms"] if catalogue.outside else []
        details += [f"{catalogue.passed_over} other files were passed over"] if catalogue.passed_over else []
        return "; ".join([f"no granule was found in {', '.join(self.settings.sources)}", *details])

    def _survey(self, manifest: Manifest) -> tuple[list[str], int]:
        """The months with anything due, and about how many maps. Reads only, so a rerun needs no claim."""
        planner = Planner(self.root, manifest, self.period, self.ancillary)
        recorded = set(filter(self.period.has_month, self.root.ledger.months()))
        due: Counter[str] = Counter()
        months, maps = [], 0
        for month in sorted(recorded | self.offers.keys()):
            record = self.root.ledger.month(month).load() if month in recorded else MonthRecord()
            offers = hosted(self.offers.get(month, {}), record)
            if not (offers or month in recorded):
                continue
            for granule in chain.from_iterable(offers.values()):
                self.summary.unpaired.pop(granule.url, None)
            jobs = planner.level2(offers, record)
            windows = {job.window for job in jobs} | {job.window for job in planner.maps(record)}
            due.update(job.platform for job in jobs)
            totals_due = bool(jobs or planner.month(month, record))
            self.summary.months_due += totals_due
            months += [month] if windows or totals_due else []
            maps += len(windows)
        self.summary.due = dict(due)
        return months, maps

    def _work_through_months(self, months: Sequence[str], writer: Writer) -> None:
        for month in months:
            self._work_through(month, writer)
        planner, ledger = Planner(self.root, writer.manifest, self.period), self.root.ledger

        def commit(jobs: Sequence[MonthJob]) -> None:
            for month, totals in writer.months(jobs).items():
                record = ledger.month(month).load()
                record.totals = totals
                writer.claim.check()
                ledger.month(month).save(record)

        if jobs := [job for month in months if (job := planner.month(month, ledger.month(month).load()))]:
            self.monitor.stage(f"months {jobs[0].month} to {jobs[-1].month}", partial(commit, jobs))

    def _work_through(self, month: str, writer: Writer) -> None:
        document = self.root.ledger.month(month)
        record = document.load()
        planner = Planner(self.root, writer.manifest, self.period, self.ancillary)

        def commit(write: Callable[[Sequence[Job], MonthRecord], None], jobs: Sequence[Job]) -> None:
            write(jobs, record)
            writer.claim.check()
            document.save(record)
            planner.refresh()

        for name, jobs in self._batches(planner.level2(self.offers.get(month, {}), record)):
            self.monitor.stage(f"level 2 {name}", partial(commit, writer.level2, jobs))
        for name, maps in self._batches(planner.maps(record)):
            self.monitor.stage(f"maps {name}", partial(commit, writer.maps, maps))

    def _batches(self, jobs: Iterable[Job]) -> Iterator[tuple[str, list[Job]]]:
        """A month's jobs in groups of ``batch_days`` days, each named by its period."""

        def batch(job: Job) -> int:
            day = (job.window - job.window.astype("datetime64[M]")) // np.timedelta64(1, "D")
            return int(day) // self.settings.batch_days

        for _, group in groupby(sorted(jobs, key=batch), batch):
            members = list(group)
            windows = [job.window for job in members]
            yield f"{label(min(windows))} to {label(max(windows))}", members

    def _unidentified(self, catalogue: Catalogue) -> Unidentified | None:
        """The ledger's list of files that could not be identified, if this run changes it."""
        before = self.root.ledger.unidentified.load().files
        mended = {granule.url for granule in catalogue.granules}
        files = {file.url: file for file in before if file.url not in mended}
        for item in catalogue.rejected:
            file = FileRecord(url=item.url, size=item.size, tag=item.tag, rejected=item.reason)
            if files.get(item.url) != file:
                files[item.url] = file
                self.summary.rejected[item.url] = item.reason
        return Unidentified(files=list(files.values())) if list(files.values()) != before else None
