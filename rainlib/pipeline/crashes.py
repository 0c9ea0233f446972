"""Find the granules that kill their workers, and do the rest of the work without them.

Dask gives up on every task that shared a dying worker, so a granule is blamed only for what it does alone.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from rainlib.archive.catalogue import Finding, Granule, Rejection
from rainlib.archive.listing import Entry
from rainlib.pipeline.cluster import Cluster, CrashError
from rainlib.pipeline.level2 import Level2Task, Outcome, run_level2, try_reading, try_retrieving
from rainlib.pipeline.plan import WindowJob, key_of
from rainlib.store.ledger import Ledger
from rainlib.windows import label

FATAL = "it kills its worker every time, by a crash or for want of memory"


def identify_files(
    cluster: Cluster, sources: Sequence[str], ledger: Ledger, identify: Callable[[Entry], Finding], entries: list[Entry]
) -> list[Finding]:
    """The catalogue's mapper. A file that killed workers in an earlier run is not opened again until it changes."""
    fatal = {(file.url, file.size, file.tag) for file in ledger.unidentified.load().files if file.rejected == FATAL}
    findings = [_rejection(entry) for entry in entries if tuple(entry) in fatal]
    if others := [entry for entry in entries if tuple(entry) not in fatal]:
        cluster.require(*sources)
        findings += [found for _, found in cluster.completed(identify, others, _rejection)]
    return findings


def _rejection(entry: Entry) -> Finding:
    return Rejection(*entry, FATAL)


class WindowRunner:
    """Runs Level-2 tasks, and remembers for the rest of the run which granules are fatal."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._fatal: dict[str, str] = {}  # reasons, by URL
        self._retrieved: set[str] = set()  # platforms that these workers have been seen to retrieve

    def run(self, tasks: Iterable[Level2Task]) -> Iterator[tuple[WindowJob, Outcome]]:
        lost: list[Level2Task] = []
        for task, outcomes in self._cluster.surviving(run_level2, map(self._informed, tasks), lost):
            if task.store is not None:
                self._retrieved.update(one.platform for one in outcomes if one.state == "written" and one.record.scans)
            yield from zip(task.jobs, outcomes, strict=True)
        suspects = {granule.url: granule for task in lost for job in task.jobs for granule in self._suspects(job)}
        for url, granule in suspects.items():
            if self._kills(try_reading, granule):
                self._fatal[url] = FATAL
        windows = [replace(task, jobs=[job]) for task in lost for job in task.jobs]
        tried = [(task, self._attempt(task)) for task in windows]
        for task, outcome in tried:
            yield task.jobs[0], outcome or self._without_culprits(task)

    def _attempt(self, task: Level2Task) -> Outcome | None:
        try:
            [outcome] = self._cluster.alone(run_level2, self._informed(task))
        except CrashError:
            return None
        if task.store is not None and outcome.state == "written" and outcome.record.scans:
            self._retrieved.add(outcome.platform)
        return outcome

    def _without_culprits(self, task: Level2Task) -> Outcome:
        """For a window whose granules can all be read. Workers that retrieve nothing at all incriminate no granule."""
        [job] = task.jobs
        hosts = [granule for granule in self._suspects(job) if not granule.is_companion]
        culprits = [one.url for one in hosts if self._kills(try_retrieving, (one, job.window, task.settings))]
        if len(culprits) < len(hosts) or job.platform in self._retrieved:
            self._fatal |= dict.fromkeys(culprits, FATAL)
        if self._fatal.keys() & {granule.url for granule in job.offered} and (outcome := self._attempt(task)):
            return outcome
        names = ", ".join(granule.name for granule in hosts)
        error = f"{job.platform} {label(job.window)} kills its worker every time; it may need more memory ({names})"
        return Outcome(job.platform, job.window, "failed", job.previous, CrashError(error))

    def _suspects(self, job: WindowJob) -> list[Granule]:
        rejected = {item.key for item in job.previous.inputs if item.rejected}
        granules = (*job.offered, *job.remembered)
        return [one for one in granules if one.url not in self._fatal and key_of(one) not in rejected]

    def _informed(self, task: Level2Task) -> Level2Task:
        return replace(task, fatal=dict(self._fatal))

    def _kills(self, trial: Callable[..., None], subject: object) -> bool:
        try:
            self._cluster.alone(trial, subject)
        except CrashError:
            return True
        return False
