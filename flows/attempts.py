"""Work through a period in batches, trying each again after a passing fault, and say how it went."""

from collections import Counter
from typing import Any

from prefect import State, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed

from flows import artifacts
from flows.process import FlowMonitor
from rainlib.errors import RainlibError
from rainlib.io.faults import describe, may_pass
from rainlib.io.text import printable
from rainlib.pipeline.periods import Span, batches
from rainlib.pipeline.report import Summary
from rainlib.pipeline.run import process
from rainlib.settings import Settings

RETRY_DELAYS_S = [30.0, 120.0, 480.0]  # each attempt already retries its requests for about a minute
RETRY_JITTER = 0.2
REJECTED_STATE = "InputRejected"


class UnfinishedError(RainlibError):
    """Faults left some of the work due. The arguments are their messages."""

    def __str__(self) -> str:
        return printable(f"{len(self.args)} fault(s) left work due; the first: {self.args[0]}")


def _worth_retrying(task: Any, task_run: Any, state: State) -> bool:
    error = state.result(raise_on_failure=False)
    return isinstance(error, UnfinishedError) or (isinstance(error, BaseException) and may_pass(error))


def retried(name: str) -> Any:
    """A decorator that makes a function a task with back-off."""
    return task(
        name="attempt",
        task_run_name=name,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_jitter_factor=RETRY_JITTER,
        retry_condition_fn=_worth_retrying,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def work_through(flow: str, settings: Settings, period: Span, months: int) -> Summary:
    """Process a period and publish its artifacts, also if it fails. The root is free between batches."""
    total = Summary(out=str(settings.out))
    try:
        for start, end in batches(*period, months):
            _batch(settings.model_copy(update={"start": start, "end": end}), total)
    except Exception as error:
        total.errors.append(describe(error))
        raise
    finally:
        for url, reason in total.rejected.items():
            get_run_logger().warning("Rejected %s", printable(f"{url}: {reason}"))
        for window, reason in total.lost.items():
            get_run_logger().warning("Lost scans: %s", printable(f"{window}: {reason}"))
        artifacts.publish(flow, total, period)
    if period[0] < period[1]:
        artifacts.publish_map(flow, total.out, period)
    if total.errors:
        raise UnfinishedError(*total.errors)
    return total


def outcome(summary: Summary) -> State:
    """The final state. Rejected or lost input has a state of its own name, which filters and automations can match."""
    message = f"Wrote {summary.windows} Level-2 window(s), {summary.maps} map(s) and {summary.months} month(s)"
    if not (summary.rejected or summary.lost):
        return Completed(message=message if summary.wrote else "Nothing was due", data=summary)
    if summary.rejected:
        message += f"; rejected {len(summary.rejected)} file(s), the first: {next(iter(summary.rejected))}"
    if summary.lost:
        message += f"; {len(summary.lost)} window(s) lost scans, the first: {next(iter(summary.lost))}"
    return Completed(name=REJECTED_STATE, message=printable(message), data=summary)


class _Monitor(FlowMonitor):
    """Keeps the summary of an attempt that fails, since its rejections are no longer new to the next."""

    summary = Summary(out="")

    def begin(self, summary: Summary) -> None:
        self.summary = summary


def _batch(settings: Settings, total: Summary) -> None:
    before = total.model_copy()

    @retried(f"{settings.start:%Y-%m-%dT%H} to {settings.end:%Y-%m-%dT%H}")
    def attempt() -> None:
        monitor = _Monitor()
        try:
            summary = process(settings, monitor, may_be_empty=True)
        finally:
            _add(total, monitor.summary, before)
        if summary.worth_retrying:
            raise UnfinishedError(*summary.errors)
        total.errors += summary.errors

    try:
        attempt()
    except UnfinishedError as error:  # one unreadable file must not hold up later batches
        total.errors.extend(error.args)


def _add(total: Summary, attempt: Summary, before: Summary) -> None:
    """What was written adds up over a batch's attempts; what was found counts once."""
    total.granules = before.granules + attempt.granules
    total.due = dict(Counter(before.due) + Counter(attempt.due))
    total.passed_over = max(total.passed_over, attempt.passed_over)
    total.windows += attempt.windows
    for name, steps in attempt.products.items():
        written = steps.written + (total.products[name].written if name in total.products else 0)
        total.products[name] = steps.model_copy(update={"written": written})
    total.notes += attempt.notes
    total.rejected |= attempt.rejected
    total.kept |= attempt.kept
    total.lost |= attempt.lost
    total.unpaired |= attempt.unpaired
