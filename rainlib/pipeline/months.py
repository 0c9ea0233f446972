"""The month task, as it runs on a worker: the sums of a month's windows in, its offsets and totals out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rainlib.errors import AccessError
from rainlib.level3.monthly.month import Month
from rainlib.pipeline.plan import MonthJob
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.root import MONTHLY, OFFSETS
from rainlib.store.schema import PLATFORM_ROOM, WINDOWS_OBSERVED
from rainlib.store.steps import StepStore
from rainlib.windows import WINDOW


@dataclass(frozen=True)
class MonthTask:
    job: MonthJob
    settings: Settings
    level2: Mapping[str, StepStore]  # by platform
    stores: Mapping[str, StepStore]  # by product


def run_month(task: MonthTask) -> str | None:
    """Write the month, holding one window's sums at a time. Returns the error if storage was out of reach."""
    try:
        for platform, windows in task.job.windows.items():
            _write_platform(task, platform, windows)
        task.stores[MONTHLY].write(task.job.month, _coverage(task.job))
    except AccessError as error:
        return str(error)
    return None


def _write_platform(task: MonthTask, name: str, windows: Sequence[np.datetime64]) -> None:
    platform = PLATFORMS[name]
    month = Month(task.job.month, platform.instrument, task.settings)
    for window in windows:
        month.add(window, task.level2[name].read_sums(window))
    for product, values in zip((OFFSETS, MONTHLY), month.finish(), strict=True):
        task.stores[product].write_part(task.job.month, platform.index, values)


def _coverage(job: MonthJob) -> dict[str, np.ndarray]:
    counts = np.full(PLATFORM_ROOM, WINDOWS_OBSERVED.fill, WINDOWS_OBSERVED.dtype)
    for name, count in job.observed.items():
        counts[PLATFORMS[name].index] = count
    start, end = (job.month + np.arange(2)).astype("datetime64[s]")
    fraction = np.where(counts == WINDOWS_OBSERVED.fill, np.nan, counts / ((end - start) / WINDOW))
    return {"windows_observed": counts, "observed_fraction": fraction.astype(np.float32)}
