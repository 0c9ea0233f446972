"""Small runs on a Dask cluster of threads, and a way to kill one at a chosen write."""

import itertools
import logging
import os
import re
import signal
import sys
from contextlib import contextmanager

import distributed

from rainlib.pipeline.run import process
from rainlib.settings import Settings

WRITES = {  # by the path that they replace, in a run that adds MHS to a root of TMI
    "creation": r"mhs\.zarr/.*zarr\.json$",
    "lengthening": r"(tmi|merged_3h)\.zarr/(.*zarr\.json|time.*)$",
    "marking": r"/(complete|revision)/c/0$",
    "shard": r"\.zarr/(?!time_bounds).*/c/\d+/\d+",
    "ledger": r"/ledger/.*\.json$",
}


@contextmanager
def threaded_cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, silence_logs=logging.CRITICAL, **options
    ) as cluster:
        yield cluster.scheduler_address


def small_run(scheduler, source, root, monitor=None, **changes):
    values = {"sources": source, "out": root, "scheduler": scheduler, "algorithms": "liu", "map": {"resolution": 5.0}}
    return process(Settings.load(**values | changes), monitor)


def run_until_killed(source, root, kind, number):
    """Run, and SIGKILL this process with its workers just before that write of that kind takes effect."""
    count = itertools.count(1)

    def watch(event, arguments):
        if event == "os.rename" and re.search(WRITES[kind], str(arguments[1])) and next(count) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    with threaded_cluster() as scheduler:
        small_run(scheduler, source, root)
