"""The Prefect flow behind ``rainlib run``. Each stage is one Prefect task, with Dask futures inside."""

from collections.abc import Callable
from typing import TypeVar

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE

from flows.cli.progress import Report, progress_display
from rainlib.pipeline.report import Monitor, Summary
from rainlib.pipeline.run import process
from rainlib.settings import Settings

__all__ = ["run"]

T = TypeVar("T")


class FlowMonitor(Monitor):
    def __init__(self, report: Report) -> None:
        self._report = report

    def stage(self, name: str, work: Callable[[], T]) -> T:
        @task(name="stage", task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
        def do() -> T:
            return work()

        return do()

    def progress(self, what: str, done: int, total: int) -> None:
        self._report(what, done, total)


@flow(name="rainlib-run", persist_result=False)
def run(settings: Settings, dry_run: bool = False) -> Summary:
    """Bring a root up to date with its sources."""
    with progress_display() as report:
        summary = process(settings, FlowMonitor(report), dry_run)
    log = get_run_logger()
    for url, reason in summary.rejected.items():
        log.warning("Rejected %s: %s", url, reason)
    for error in summary.errors:
        log.error("%s", error)
    log.info("%s", "\n".join(summary.lines()))
    return summary
