"""Runs in this process that can be killed, stalled or failed at a chosen request, on disk or through the S3 proxy."""

import asyncio
import errno
import os
import re
import shutil
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import zarr
from fsspec.implementations.local import LocalFileSystem

from rainlib.io import storage
from rainlib.store import claim, steps

# A run is mostly the creation of arrays, so a fault picks a kind of path first. The first kind is any path.
PLACES = {
    "any": (r".", 200),  # with about how many such writes a run makes
    "metadata": (r"zarr\.json$|/time", 20),
    "marker": (r"/(complete|revision|science_version)/c/", 24),
    "level 2": (r"/l2/.*/c/\d+/\d+", 20),
    "product": (r"^(?!.*/l2/).*/c/\d+/\d+", 14),
    "hours": (r"/hourly\.zarr/", 60),
    "sums of hours": (r"/(daily|monthly_totals)\.zarr/", 50),
    "ledger": (r"/ledger/(?!claims)", 9),
    "outside the stores": (r"^(?!.*\.zarr/)", 5),
}
READS = {"granule": (r"\.HDF5$", 4), "ledger": (r"/ledger/", 20), "store": (r"\.zarr/", 200)}


class Killed(BaseException):
    """Passes every ``except Exception``, as a signal would."""


@dataclass
class Trap:
    """Springs at the ``number``-th write, or read, of a path that matches, and spoils ``length`` such requests.

    A kill spoils every later write too. With ``lands``, a spoilt write takes effect and only its answer is lost.
    """

    pattern: str
    number: int
    length: float = 1
    kills: bool = False
    reads: bool = False
    lands: bool = False
    sprung_at: str | None = None

    def spoils(self, path, is_write):
        if self.kills and self.sprung_at:
            return is_write
        if is_write == self.reads or not re.search(self.pattern, path):
            return False
        self.number -= 1
        if self.number == 0:
            self.sprung_at = path
        return -self.length < self.number <= 0


class InlineClient:
    """Stands in for Dask's client, and does each task as it is given. ``pause`` is called before and after each."""

    status = "closed"  # nothing is ever left to cancel

    def __init__(self, pause=lambda: None):
        self.pause = pause

    def nthreads(self):
        return {"inline": 1}

    def run(self, function, *arguments, **options):
        return {"inline": function(*arguments)}

    def submit(self, function, **options):
        future = Future()
        self.pause()
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)
        self.pause()
        return future


class Disk:
    """Each run reaches the root through a link of its own, so that a path tells whose write it is in any thread."""

    def __init__(self, folder):
        self.source, self.root = f"{folder}/in", f"{folder}/out"
        self._folder, self._traps, self._source_trap = folder, {}, None
        Path(self.root).mkdir()

    @contextmanager
    def route(self, trap=None):
        """The settings of a run that meets this trap."""
        link = f"{self._folder}/run{len(self._traps)}"
        Path(link).symlink_to(self.root)
        self._traps[f"{link}/"] = self._source_trap = trap
        try:
            yield {"sources": self.source, "out": link}
        finally:
            self._source_trap = None

    @contextmanager
    def watched(self):
        """Every change of a file's name or existence is a write. Content reaches its name only by a rename."""
        writes = [(os, name, 1) for name in ("replace", "rename", "link")]
        writes += [(os, "unlink", 0), (os, "remove", 0), (shutil, "rmtree", 0), (storage, "create_bytes", 0)]
        reads = [(LocalFileSystem, "cat_file", 1), (zarr.storage._local, "_get", 0)]
        with ExitStack() as stack:
            for request in (*writes, *reads):
                owner, name, _ = request
                stack.enter_context(patch.object(owner, name, self._guard(*request, is_write=request in writes)))
            yield

    def _guard(self, owner, name, place, is_write):
        original = getattr(owner, name)

        def guarded(*arguments, **options):
            path = str(arguments[place])
            traps = {**self._traps, f"{self.source}/": self._source_trap}
            trap = next((trap for prefix, trap in traps.items() if path.startswith(prefix)), None)
            if not (trap and trap.spoils(path.removeprefix(self._folder), is_write)):
                return original(*arguments, **options)
            if trap.kills:
                raise Killed
            if name == "create_bytes":  # it lies above the retries, where no fault of storage can come from
                return original(*arguments, **options)
            if trap.lands:
                original(*arguments, **options)
            raise OSError(errno.EIO, "Input/output error")

        return guarded


class Bucket:
    """On S3, a killed run is one that is refused everything from some write on."""

    def __init__(self, url, proxy):
        self.source, self.root, self._proxy = f"{url}/in", f"{url}/out", proxy

    @contextmanager
    def route(self, trap=None):
        def fault(method, path):
            if not (trap and trap.spoils(path.partition("?")[0], method not in ("GET", "HEAD"))):
                return None
            ways = ["lose"] if trap.lands else ["busy", "drop", "cut"] if trap.reads else ["busy", "drop"]
            return "denied" if trap.kills else ways[trap.number % len(ways)]

        self._proxy.fault = fault
        yield {"sources": self.source, "out": self.root, **self._proxy.settings}

    @contextmanager
    def watched(self):
        with patch.dict(os.environ, AWS_MAX_ATTEMPTS="1"):  # botocore would wait between its own attempts
            yield


@contextmanager
def without_waits():
    """No back-off, a lease that lapses at once, and one request at a time, so that a seed fixes their order."""
    with (
        patch.object(storage, "FIRST_WAIT_S", 0),
        patch.object(steps, "PARALLEL_REQUESTS", 1),
        patch.object(asyncio, "to_thread", _in_place),
        lease(0.02, beats=1e-5),
        zarr.config.set({"async.concurrency": 1}),
    ):
        yield


async def _in_place(function, *arguments, **options):
    """Zarr hands each file and each codec to a thread, which costs more than the work on objects this small."""
    return function(*arguments, **options)


def lease(seconds, beats):
    return patch.multiple(claim, LEASE_S=seconds, BEATS_PER_LEASE=beats)
