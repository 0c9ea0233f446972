"""Run plain functions on Dask, with a bounded number in flight."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any, Self, TypeVar

import dask.config
import dask.system
import distributed

from rainlib.access import Carried
from rainlib.errors import AccessError
from rainlib.settings import Settings

Item = TypeVar("Item")
Result = TypeVar("Result")

BYTES_PER_WORKER = 2 * 2**30
TASKS_PER_WORKER = 4  # in flight
FEWEST_IN_FLIGHT = 16  # enough to make an adaptive cluster grow
# Dask's profiler calls sys._current_frames, which in Python 3.11 deadlocks if it sets off a garbage collection.
WITHOUT_PROFILER = {"distributed.worker.profile.enabled": False}


class Cluster:
    """A Dask cluster that is started, or connected to, only once there is work for it."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stack = ExitStack()
        self._client: distributed.Client | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def client(self) -> distributed.Client:
        if self._client is None:
            self._client = self._connect()
        return self._client

    @property
    def workers(self) -> int:
        return max(len(self.client.nthreads()), 1)

    def completed(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result]]:
        """Each item with its result, in the order in which they finish. Each call has the caller's access."""
        waiting = iter(items)
        running: dict[distributed.Future, Item] = {}
        finished = distributed.as_completed(loop=self.client.loop)
        try:
            while True:
                room = max(TASKS_PER_WORKER * self.workers, FEWEST_IN_FLIGHT) - len(running)
                for item in islice(waiting, max(room, 0)):
                    future = self.client.submit(Carried(_Call(function, item)), pure=False)
                    running[future] = item
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                yield running.pop(future), future.result()
        finally:
            self.client.cancel(list(running))

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Like the built-in ``map``."""
        results = self.completed(lambda numbered: function(numbered[1]), enumerate(items))
        return [result for _, result in sorted(results, key=lambda pair: pair[0][0])]

    def _connect(self) -> distributed.Client:
        address = self._settings.scheduler
        if address:
            try:
                return self._stack.enter_context(distributed.Client(address, set_as_default=False))
            except (OSError, ValueError) as error:
                raise AccessError(f"{address}: no Dask scheduler answered ({error})") from error
        fitting = max(min(dask.system.CPU_COUNT, distributed.system.MEMORY_LIMIT // BYTES_PER_WORKER), 1)
        self._stack.enter_context(dask.config.set(WITHOUT_PROFILER))
        cluster = distributed.LocalCluster(
            n_workers=self._settings.workers or fitting,
            threads_per_worker=1,  # h5py holds a lock, so threads would not read in parallel
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        )
        return self._stack.enter_context(distributed.Client(self._stack.enter_context(cluster), set_as_default=False))


class _Call:
    """A function with its argument inside, where Dask does not take the argument apart looking for futures."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function = function
        self.item = item
        self.__name__ = getattr(function, "__name__", "task")

    def __call__(self) -> Any:
        return self.function(self.item)
