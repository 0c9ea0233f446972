"""The flows for deployments: ``update``, ``monthly`` and ``backfill``."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

from prefect import State, flow
from prefect.runtime import flow_run
from pydantic import Field

from flows.attempts import outcome, retried, work_through
from flows.credentials import using_blocks
from flows.ticks import skip_covered_ticks
from rainlib.errors import RainlibError, UsageError
from rainlib.io import access
from rainlib.pipeline.periods import Bookmark, Span, month_start, origin_of, within
from rainlib.pipeline.run import check
from rainlib.settings import Settings
from rainlib.windows import parse_time

__all__ = ["backfill", "monthly", "update"]

LOOK_BACK_HOURS = 72.0
BATCH_MONTHS = 3


def _utc(given: datetime | str) -> datetime:
    return parse_time(given).astype(datetime)


def _tick() -> datetime:
    """When the run was meant to start. After an outage that is long before it does."""
    return _utc(datetime.fromtimestamp(min(flow_run.scheduled_start_time.timestamp(), time.time()), UTC))


def _update_name() -> str:
    return f"update {_tick():%Y-%m-%d %H:%M}"


def _monthly_name() -> str:
    return f"monthly {flow_run.parameters.get('month') or format(month_start(_tick(), -1), '%Y-%m')}"


def _backfill_name() -> str:
    start, end = (flow_run.parameters.get(name) for name in ("start", "end"))
    return f"backfill from {start or 'the start'} to {end or 'the end'}"


@flow(name="rainlib-update", flow_run_name=_update_name, persist_result=False)
def update(
    settings: Settings | Path,
    look_back_hours: Annotated[float, Field(gt=0, le=1e6)] = LOOK_BACK_HOURS,
    source_block: str | None = None,
    out_block: str | None = None,
) -> State:
    """Process whatever is due in the look-back period, and in all that earlier ticks missed.

    Args:
        settings: The settings, or the path of their TOML file on the worker.
        look_back_hours: How late a granule may arrive.
        source_block: The Prefect block with the S3 keys of the sources. Without one, the environment's are used.
        out_block: The same for the root.

    Returns:
        A completed state with the run's summary as its data, named InputRejected if input was newly rejected or lost.
    """
    skip_covered_ticks()
    with _opened(settings, source_block, out_block) as loaded:
        bookmark, start = Bookmark(loaded, "update"), _tick() - timedelta(hours=look_back_hours)
        period = _period(loaded, start, _utc(datetime.now(UTC)), bookmark)
        summary = work_through("update", loaded, period, BATCH_MONTHS)
        if summary.wrote:  # an idle tick writes nothing at all
            bookmark.move(start)
        return outcome(summary)


@flow(name="rainlib-monthly", flow_run_name=_monthly_name, persist_result=False)
def monthly(
    settings: Settings | Path, month: str | None = None, source_block: str | None = None, out_block: str | None = None
) -> State:
    """Go over a whole month, for granules that came too late for `update`, and bring its totals up to date.

    Args:
        settings: The settings, or the path of their TOML file on the worker.
        month: Such as 2005-07. Without it, last month and any that earlier ticks missed.
        source_block: The Prefect block with the S3 keys of the sources. Without one, the environment's are used.
        out_block: The same for the root.

    Returns:
        A completed state with the run's summary as its data, named InputRejected if input was newly rejected or lost.
    """
    with _opened(settings, source_block, out_block) as loaded:
        start = month_start(_utc(month)) if month else month_start(_tick(), -1)
        bookmark, end = None if month else Bookmark(loaded, "monthly"), month_start(start, 1)
        summary = work_through("monthly", loaded, _period(loaded, start, end, bookmark), BATCH_MONTHS)
        if bookmark:
            bookmark.move(end)
        return outcome(summary)


@flow(name="rainlib-backfill", flow_run_name=_backfill_name, persist_result=False)
def backfill(
    settings: Settings | Path,
    start: str | None = None,
    end: str | None = None,
    batch_months: Annotated[int, Field(ge=1, le=120)] = BATCH_MONTHS,
    source_block: str | None = None,
    out_block: str | None = None,
) -> State:
    """Process years, oldest first. To resume, run it again: finished windows are not redone.

    Args:
        settings: The settings, or the path of their TOML file on the worker.
        start: Such as 2003 or 2003-07-25, UTC. Without it, the start in the settings, or else the root's origin.
        end: Exclusive. Without it, the end in the settings, or else now.
        batch_months: How many months are catalogued at once. Other runs can take their turn between batches.
        source_block: The Prefect block with the S3 keys of the sources. Without one, the environment's are used.
        out_block: The same for the root.

    Returns:
        A completed state with the run's summary as its data, named InputRejected if input was newly rejected or lost.
    """
    with _opened(settings, source_block, out_block) as loaded:
        origin = retried("find the origin")(lambda: origin_of(loaded))()
        first = _utc(start or loaded.start or origin)
        last = _utc(end or loaded.end or datetime.now(UTC))
        if last <= first:
            raise UsageError(f"the end, {last}, must be after the start, {first}; the end is exclusive")
        summary = work_through("backfill", loaded, (first, last), batch_months)
        if not (summary.granules or summary.rejected):
            raise RainlibError(f"no granule from {first} to {last} was found in {', '.join(loaded.sources)}")
        return outcome(summary)


@contextmanager
def _opened(settings: Settings | Path, source_block: str | None, out_block: str | None) -> Iterator[Settings]:
    """The checked settings, with their access in force. A file is read anew by each run."""
    with using_blocks(source_block, out_block):
        loaded = settings if isinstance(settings, Settings) else Settings.load(settings)
        check(loaded)
        with access.using(loaded):
            yield loaded


def _period(settings: Settings, start: datetime, end: datetime, bookmark: Bookmark | None) -> Span:
    @retried("find the period")
    def find() -> Span:
        origin_of(settings)  # a refusal comes before the bookmark is written
        return within(settings, bookmark.earliest(start) if bookmark else start, end)

    return find()
