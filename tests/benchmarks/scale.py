"""How a run scales. From the checkout: python -m tests.benchmarks.scale [plan] [days] [workers]

plan     a dry run over 500,000 granule names; target: under 60 s and 1 GB
days     ten times the days, on tiny granules; target: at most 11 times the time and 1.2 times the peak memory
workers  two workers against one, on whole orbits; target: at least 1.7 times as fast. It needs two idle cores

All input is synthetic. Each measurement has a new process, and the start of Dask and of Prefect is left out.
"""

import argparse
import logging
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

import dask.config
import distributed
import fsspec
import numpy as np

from rainlib.pipeline.connect import LOCAL_CONFIG
from rainlib.pipeline.report import Monitor
from rainlib.pipeline.run import process
from rainlib.sensors import get_platform
from rainlib.settings import Settings
from rainlib.simulate.request import CONSTELLATION
from tests.support.granules import write_granule

NAMES = 500_000
ORBIT = timedelta(minutes=100)
START = datetime(2005, 7, 1, 0, 10)
FEW_DAYS = 4  # one whole batch
TINY_EVERY_HOURS = 6
ORBIT_SCANS = 2900  # of TMI
ORBITS = 16  # one to a window
COARSE = {"algorithms": "liu", "map": {"resolution": 2.0}}


class Names(fsspec.AbstractFileSystem):
    """A folder for each platform, which lists consecutive orbits. No file exists, so none can be opened."""

    protocol = "names"

    def info(self, path, **options):
        return {"name": path, "type": "directory", "size": 0}

    def ls(self, path, detail=True, **options):
        if path == "archive":
            return [self.info(f"archive/{name}") for name in CONSTELLATION]
        name = path.removeprefix("archive/")
        orbits = range(len(range(CONSTELLATION.index(name), NAMES, len(CONSTELLATION))))
        return [{"name": f"{path}/{pps_name(name, n)}", "type": "file", "size": 1, "ETag": f"{n:032x}"} for n in orbits]


def pps_name(name, orbit):
    platform, start = get_platform(name), START + orbit * ORBIT
    label = f"{platform.satellite}.{platform.instrument.name}".upper()
    times = f"{start:%Y%m%d-S%H%M%S}-E{start + ORBIT - timedelta(seconds=1):%H%M%S}"
    return f"1C.{label}.XCAL2021-V.{times}.{orbit:06d}.V07A.HDF5"


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def afresh(function, *arguments):
    """Call in a new process, whose peak memory is then that of this call."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


class Stopwatch(Monitor):
    """Adds up the seconds of each kind of stage."""

    def __init__(self):
        self.seconds = {}

    def stage(self, name, work):
        start, kind = time.perf_counter(), name.split()[0]
        result = work()
        self.seconds[kind] = self.seconds.get(kind, 0.0) + time.perf_counter() - start
        return result

    def __str__(self):
        return ", ".join(f"{kind} {seconds:.1f}" for kind, seconds in self.seconds.items())


def timed_run(dry_run=False, **settings):
    """Seconds, summary and stages of a run into a new root."""
    with tempfile.TemporaryDirectory() as out:
        start, stages = time.perf_counter(), Stopwatch()
        summary = process(Settings.load(out=out, **settings), stages, dry_run)
        seconds = time.perf_counter() - start
    assert not (summary.rejected or summary.errors), summary
    return seconds, summary, stages


@contextmanager
def warm_cluster(workers, granules, settings):
    """A client whose workers have loaded their code and tables, in a run over a granule for each."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        dask.config.set(LOCAL_CONFIG),
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        timed_run(sources=granules[:workers], scheduler=cluster.scheduler_address, **settings)
        yield client


def write_granules(folder, count, every_hours, **options):
    starts = np.datetime64(START) + np.arange(count) * np.timedelta64(every_hours, "h")
    return [
        write_granule(folder, start=start, lon=47 * orbit % 360 - 180, rain=True, orbit=orbit, **options)
        for orbit, start in enumerate(starts)
    ]


def measure_plan():
    fsspec.register_implementation(Names.protocol, Names)
    before = time.process_time()
    seconds, summary, _ = timed_run(dry_run=True, sources="names://archive")
    assert summary.granules == NAMES, summary
    return seconds, time.process_time() - before, peak_mb(), sum(summary.due.values())


def plan(folder):
    seconds, cpu, megabytes, due = afresh(measure_plan)
    print(f"plan: {NAMES} names, {due} windows due: {seconds:.1f} s ({cpu:.1f} s of CPU), peak {megabytes:.0f} MB")


def measure_days(granules):
    """Seconds, CPU seconds, and the peak memory of the run's process and of its one worker."""
    with warm_cluster(1, granules, COARSE) as client:

        def cpu():
            return time.process_time() + sum(client.run(time.process_time).values())

        before = cpu()
        seconds, summary, _ = timed_run(sources=granules[0].parent, scheduler=client.scheduler.address, **COARSE)
        assert summary.windows == len(granules), summary
        return np.array([seconds, cpu() - before, peak_mb(), max(client.run(peak_mb).values())])


def days(folder):
    line = "days: {}: time {:.2f}, CPU {:.2f}, peak of the run {:.2f}, peak of the worker {:.2f}"
    results = []
    for count in (FEW_DAYS, 10 * FEW_DAYS):
        granules = write_granules(folder / str(count), count * 24 // TINY_EVERY_HOURS, TINY_EVERY_HOURS)
        results.append(afresh(measure_days, granules))
        print(line.format(f"{count} days, in s and MB", *results[-1]))
    print(line.format("ratios", *(results[1] / results[0])))


def workers(folder):
    granules = write_granules(folder, ORBITS, 3, scans=ORBIT_SCANS, heading="east", noise=0.5)
    seconds = {}
    with warm_cluster(2, granules, {}) as client:
        for count in (2, 1):
            client.cluster.scale(count)
            while len(client.nthreads()) != count:
                time.sleep(0.1)
            seconds[count], summary, stages = timed_run(sources=folder, scheduler=client.scheduler.address)
            assert summary.windows == ORBITS, summary
            print(f"workers: {count}: {seconds[count]:.1f} s for {ORBITS} orbits ({stages})")
    print(f"workers: two are {seconds[1] / seconds[2]:.2f} times as fast as one")


def main():
    parts = {part.__name__: part for part in (plan, days, workers)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    names = parser.parse_args().parts or parts
    if unknown := [name for name in names if name not in parts]:
        parser.error(f"no part is called {unknown[0]!r}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
