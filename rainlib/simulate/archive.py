"""Simulate an archive of granules, or one swath in memory."""

import logging
import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT
from fsspec.implementations.memory import MemoryFileSystem

from rainlib.archive.companion import pair
from rainlib.errors import UsageError
from rainlib.io import storage
from rainlib.readers.names import base_name
from rainlib.readers.pps.layout import LAYOUTS
from rainlib.readers.registry import read_granule
from rainlib.simulate import truth
from rainlib.simulate.fcdr_file import companion_file
from rainlib.simulate.granule import measure
from rainlib.simulate.orbit import Orbit
from rainlib.simulate.pps_file import encode_granule
from rainlib.simulate.pps_header import granule_name
from rainlib.simulate.request import Bias, Box, Names, Request
from rainlib.simulate.scan import feed_of
from rainlib.simulate.weather import Weather
from rainlib.windows import TimeLike

__all__ = ["simulate", "simulate_swath"]

MOST_DEFAULT_WORKERS = 8  # each holds a whole granule in memory

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Job:
    """One file. Its scans are kept as ranges, so that the plan of a long period stays small."""

    orbit: Orbit
    runs: tuple[range, ...]

    @property
    def scans(self) -> np.ndarray:
        return np.concatenate([np.arange(run.start, run.stop) for run in self.runs])

    @property
    def samples(self) -> int:
        instrument = self.orbit.platform.instrument
        feeds = [feed_of(instrument, group) for group in LAYOUTS[instrument.name]]
        return sum(map(len, self.runs)) * instrument.pixels * sum(feed.samples * feed.scans for feed in feeds)


def simulate(
    directory: str | os.PathLike[str],
    start: TimeLike,
    end: TimeLike,
    platforms: Names | None = None,
    region: Box | None = None,
    bias: Bias | None = None,
    seed: int = 0,
    workers: int | None = None,
    weather: Any = None,
) -> list[str]:
    """Write one simulated PPS Level-1C file per orbit, and the true rain.

    Args:
        directory: The folder or URL to write to.
        start, end: The period in UTC; ``end`` is exclusive.
        platforms: Their names; by default the nine of July 2005.
        region: South, north, west and east in degrees. Only the scans that cross it are kept.
        bias: Kelvins to add, by channel.
        seed: Sets the noise, and the weather unless one is given.
        workers: A number of processes. With 1 the work stays in this one; with more a script needs a ``__main__``
            guard.
        weather: A ``Weather`` or a ``Scene``.

    Returns:
        The granules' URLs, with those of the AMSU-A file that goes beside each granule of AMSU-B or MHS.
    """
    request = Request.parse(platforms, start, end, region, bias, seed)
    if workers is not None and workers < 1:
        raise UsageError(f"workers: {workers} is less than 1")
    if not os.fspath(directory):
        raise UsageError("the directory has no name")
    folder = storage.absolute_url(directory)
    if isinstance(storage.filesystem(folder)[0], MemoryFileSystem):
        workers = 1  # another process has a memory of its own
    jobs = sorted(_plan(request), key=lambda job: -job.samples)
    write = partial(_write, folder, request, Weather(request.seed) if weather is None else weather)
    urls: list[str] = []
    workers = min(workers or min(CPU_COUNT, MOST_DEFAULT_WORKERS), len(jobs))
    for done, written in enumerate(_run(write, jobs, workers), 1):
        urls += written
        logger.info("simulated %d of %d: %s", done, len(jobs), base_name(written[-1]))
    return sorted(urls)


def simulate_swath(
    platform: str,
    start: TimeLike,
    end: TimeLike,
    weather: Any,
    region: Box | None = None,
    bias: Bias | None = None,
    seed: int = 0,
) -> tuple[xr.Dataset, xr.DataArray]:
    """Simulate in memory what reading the files of ``simulate`` would give.

    Args:
        platform: Its name, such as ``"trmm_tmi"``.
        start, end: The period in UTC; ``end`` is exclusive.
        weather: A ``Weather`` or a ``Scene``.
        region: South, north, west and east in degrees. Only the scans that cross it are kept.
        bias: Kelvins to add, by channel.
        seed: Sets the noise.

    Returns:
        The swath, paired with AMSU-A, with ``tb`` in K; and the true rain on its pixels in mm/h.
    """
    request = Request.parse([platform], start, end, region, bias, seed)
    swaths, rains = [], []
    for job in _plan(request):
        granule = measure(job.orbit, job.scans, weather, request.bias, request.seed)
        swaths.append(read_granule(encode_granule(granule), granule_name(granule)))
        if companion := companion_file(granule):
            name, content = companion
            pair(swaths[-1], read_granule(content, name))
        rains.append(truth.truth_of(granule, weather)["rain_rate"])
    if not swaths:
        place = "" if region is None else " in the region"
        raise UsageError(f"{platform} has no scan{place} from {request.start} to {request.end}")
    return xr.concat(swaths, "scan"), xr.concat(rains, "scan")


def _plan(request: Request) -> Iterator[_Job]:
    for orbit in map(Orbit, request.platforms):
        if request.start < np.datetime64(orbit.platform.launched):
            logger.warning("%s is simulated before its launch on %s", orbit.platform.name, orbit.platform.launched)
        for scans in request.scans_by_orbit(orbit):
            runs = np.split(scans, np.flatnonzero(np.diff(scans) > 1) + 1)
            yield _Job(orbit, tuple(range(run[0], run[-1] + 1) for run in runs))


def _write(folder: str, request: Request, weather: Any, job: _Job) -> list[str]:
    """The truth and the companion go first, so that no granule is ever without them."""
    granule = measure(job.orbit, job.scans, weather, request.bias, request.seed)
    rain = truth.truth_of(granule, weather)
    storage.write_bytes(f"{folder}/{truth.FOLDER}/{truth.truth_name(granule)}", truth.encode_truth(rain))
    files = dict(filter(None, [companion_file(granule), (granule_name(granule), encode_granule(granule))]))
    for name, content in files.items():
        storage.write_bytes(f"{folder}/{name}", content)
    return [f"{folder}/{name}" for name in files]


def _run(write: Callable[[_Job], list[str]], jobs: Sequence[_Job], workers: int) -> Iterator[list[str]]:
    if workers <= 1:
        yield from map(write, jobs)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))  # fsspec's threads do not survive a fork
    try:
        for future in as_completed([pool.submit(write, job) for job in jobs]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
