"""Show a run's progress as bars on a terminal. Elsewhere the flows' own log lines stand."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

from flows.process import LogLines, Report, progress_report


@contextmanager
def progress_display() -> Iterator[Report]:
    """Take over the progress of the flows that run within the context. Call ``prepare_prefect`` first."""
    if not sys.stderr.isatty():
        yield LogLines()
        return
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bars: dict[str, TaskID] = {}
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as display:

        def report(what: str, done: int, total: int) -> None:
            if what not in bars:
                bars[what] = display.add_task(what)
            display.update(bars[what], completed=done, total=total)

        token = progress_report.set(report)
        try:
            yield report
        finally:
            progress_report.reset(token)
