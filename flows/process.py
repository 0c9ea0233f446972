"""The Prefect flow behind ``rainlib run``. Each stage is one Prefect task, with Dask futures inside."""

import logging
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE

from rainlib.pipeline.report import Monitor, Summary
from rainlib.pipeline.run import process
from rainlib.settings import Settings

__all__ = ["run"]

T = TypeVar("T")
Report = Callable[[str, int, int], None]  # what, done, total

SECONDS_BETWEEN_LINES = 10.0

progress_report: ContextVar[Report | None] = ContextVar("progress_report", default=None)  # in place of log lines


class LogLines:
    """Logs progress every few seconds, and at the end of each stage."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def __call__(self, what: str, done: int, total: int) -> None:
        if done == total or time.monotonic() - self._last >= SECONDS_BETWEEN_LINES:
            self._last = time.monotonic()
            logging.getLogger("rainlib.progress").info("%s: %d of %d", what, done, total)


class FlowMonitor(Monitor):
    """Makes each stage a Prefect task. Progress goes to ``progress_report``, or else to the log."""

    def __init__(self) -> None:
        self._report = progress_report.get() or LogLines()

    def stage(self, name: str, work: Callable[[], T]) -> T:
        @task(name="stage", task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
        def do() -> T:
            return work()

        return do()

    def progress(self, what: str, done: int, total: int) -> None:
        self._report(what, done, total)


@flow(name="rainlib-run", persist_result=False)
def run(settings: Settings, dry_run: bool = False) -> Summary:
    """Bring a root up to date with its sources.

    Args:
        settings: The sources, the root (`out`), the period and all else.
        dry_run: Say what is due, and write nothing.

    Returns:
        What was found, due, written and rejected. Work that a fault of storage left due is in its `errors`.
    """
    summary = process(settings, FlowMonitor(), dry_run)
    log = get_run_logger()
    for url, reason in summary.rejected.items():
        log.warning("Rejected %s: %s", url, reason)
    for error in summary.errors:
        log.error("%s", error)
    log.info("%s", "\n".join(summary.lines()))
    return summary
