"""Do the rest of the work when a task kills its workers.

Files are decoded in processes of their own, so a worker's death is the machine's fault, most often for want of
memory, and never a granule's. Dask gives up on every task that shared a dying worker, so each is tried again alone.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from rainlib.archive.catalogue import Finding, Rejection
from rainlib.archive.listing import Entry
from rainlib.errors import public_url
from rainlib.pipeline.cluster import Cluster, CrashError
from rainlib.pipeline.level2 import Level2Task, Outcome, run_level2
from rainlib.pipeline.plan import WindowJob
from rainlib.readers.isolation import was_ended
from rainlib.store.ledger import Ledger
from rainlib.windows import label


def identify_files(
    cluster: Cluster, sources: Sequence[str], ledger: Ledger, identify: Callable[[Entry], Finding], entries: list[Entry]
) -> list[Finding]:
    """The catalogue's mapper. A file that hung or crashed its decoder is not opened again until it changes."""
    files = ledger.unidentified.load().files
    ended = {
        Entry(one.url, one.size, one.tag): one.rejected for one in files if one.rejected and was_ended(one.rejected)
    }
    findings: list[Finding] = [Rejection(*entry, ended[entry]) for entry in entries if entry in ended]
    if others := [entry for entry in entries if entry not in ended]:
        cluster.require(*sources)
        findings += [found for _, found in cluster.completed(identify, others, _unopened)]
    return findings


def _unopened(entry: Entry) -> Finding:
    raise CrashError(f"{public_url(entry.url)}: opening it kills its worker every time; it may need more memory")


class WindowRunner:
    """Runs Level-2 tasks. A window that kills its workers fails, and stays due."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def run(self, tasks: Iterable[Level2Task]) -> Iterator[tuple[WindowJob, Outcome]]:
        lost: list[Level2Task] = []
        for task, outcomes in self._cluster.surviving(run_level2, tasks, lost):
            yield from zip(task.jobs, outcomes, strict=True)
        for task in lost:
            for job in task.jobs:
                yield job, self._alone(task, job)

    def _alone(self, task: Level2Task, job: WindowJob) -> Outcome:
        try:
            [outcome] = self._cluster.alone(run_level2, replace(task, jobs=[job]))
        except CrashError:
            names = ", ".join(granule.name for granule in (*job.offered, *job.remembered))
            error = f"{job.platform} {label(job.window)} kills its worker every time; it may need more memory ({names})"
            return Outcome(job.platform, job.window, "failed", job.previous, CrashError(error))
        return outcome
