"""Run plain functions on Dask, with a bounded number in flight."""

import glob
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar

import distributed
from distributed.protocol.pickle import dumps

from rainlib.errors import LastingError, RainlibError
from rainlib.io import storage
from rainlib.io.access import WithAccess
from rainlib.pipeline.connect import connect
from rainlib.settings import Settings
from rainlib.version import __version__

Item = TypeVar("Item")
Result = TypeVar("Result")

TASKS_PER_WORKER = 4  # in flight
FEWEST_IN_FLIGHT = 16  # enough to make an adaptive cluster grow
TRIES_ALONE = 2  # so that a worker that dies by chance never condemns a good granule
POLL_SECONDS = 1.0  # between two counts of the workers, while no task finishes


class CrashError(RainlibError):
    """A task killed every worker that tried it, although nothing else of this run was under way."""


class Cluster:
    """A Dask cluster that is started, or connected to, only once there is work for it. A given client stays open."""

    def __init__(self, settings: Settings, client: distributed.Client | None = None) -> None:
        self._settings = settings
        self._stack = ExitStack()
        self._client = client
        self._required: set[str] = set()
        self._landmarks: dict[str, bool] = {}
        self._gate = gate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @property
    def client(self) -> distributed.Client:
        if self._client is None:
            self._client = connect(self._settings, self._stack)
        return self._client

    @property
    def workers(self) -> int:
        return max(len(self.client.nthreads()), 1)

    def require(self, *urls: str) -> None:
        """Wait for a worker, and refuse any that has another rainlib or cannot see the local ones of these URLs.

        Every task repeats the check before it starts, for the workers that join later.
        """
        if self._required.issuperset(urls):
            return
        for url in urls:
            self._landmarks |= landmark(url)
        if not self.client.nthreads():
            self.alone(bool, None)
        answers = self.client.run(self._gate, __version__, self._landmarks, on_error="ignore")
        for address, (problem, _) in sorted(answers.items()):
            if problem:
                raise RainlibError(f"the Dask worker {address} {problem}")
        self._required.update(urls)

    def completed(
        self, function: Callable[[Item], Result], items: Iterable[Item], crashed: Callable[[Item], Result] | None = None
    ) -> Iterator[tuple[Item, Result]]:
        """Each item with its result, in the order in which they finish. Each call has the caller's access.

        An item that is lost with its workers is tried again alone. If it kills them then, ``crashed`` gives its result.
        """
        lost: list[Item] = []
        yield from self.surviving(function, items, lost)
        for item in lost:
            try:
                result = self.alone(function, item)
            except CrashError:
                if crashed is None:
                    raise
                result = crashed(item)
            yield item, result

    def surviving(
        self, function: Callable[[Item], Result], items: Iterable[Item], lost: list[Item]
    ) -> Iterator[tuple[Item, Result]]:
        """Like ``completed``, but items that Dask gives up go to ``lost``. They may only have shared a dying worker."""
        waiting, client = iter(items), self.client
        running: dict[distributed.Future, Item] = {}
        finished: SimpleQueue[distributed.Future] = SimpleQueue()
        try:
            while True:
                room = max(TASKS_PER_WORKER * self.workers, FEWEST_IN_FLIGHT) - len(running)
                for item in islice(waiting, max(room, 0)):
                    future = self._submit(function, item)
                    running[future] = item
                    future.add_done_callback(finished.put)
                if not running:
                    return
                future = self._next(finished)
                item = running.pop(future)
                try:
                    result = self._result(future)
                except distributed.KilledWorker:
                    lost.append(item)
                else:
                    yield item, result
        finally:
            if running and client.status == "running":
                client.cancel(list(running))

    def alone(self, function: Callable[[Item], Result], item: Item) -> Result:
        """One call, for when no other is in flight. Raises ``CrashError`` if it kills its workers."""
        for _ in range(TRIES_ALONE):
            for _, result in list(self.surviving(function, [item], [])):
                return result
        raise CrashError(f"the task {_name(function)} kills its Dask worker every time; it may need more memory")

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Like the built-in ``map``."""
        results = self.completed(lambda numbered: function(numbered[1]), enumerate(items))
        return [result for _, result in sorted(results, key=lambda pair: pair[0][0])]

    def _submit(self, function: Callable[[Item], Any], item: Item) -> distributed.Future:
        """The call travels as bytes, so that only a worker that has passed the gate unpacks it."""
        call = dumps(WithAccess(partial(function, item)))
        key = f"{_name(function)}-{uuid.uuid4().hex}"
        return self.client.submit(partial(self._gate, __version__, dict(self._landmarks), call), key=key, pure=False)

    def _next(self, finished: SimpleQueue[distributed.Future]) -> distributed.Future:
        patience, staffed = self._settings.cluster.wait_seconds, time.monotonic()
        while True:
            with suppress(Empty):
                return finished.get(timeout=POLL_SECONDS)
            if self.client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > patience:
                raise LastingError(f"the Dask cluster has had no worker for {patience:g} s (cluster.wait_seconds)")

    def _result(self, future: distributed.Future) -> Any:
        problem, result = future.result()
        if problem:
            addresses = self.client.who_has([future]).get(future.key, ())
            raise RainlibError(" ".join(["the Dask worker", *addresses, problem]))
        return result


def _name(function: Callable[..., Any]) -> str:
    """For Dask's dashboard, and its estimate of how long a task takes."""
    parts = [function.func, *function.args] if isinstance(function, partial) else [function]
    return next((part.__name__ for part in reversed(parts) if hasattr(part, "__name__")), "task")


def landmark(url: str) -> dict[str, bool]:
    """The local path that stands for a source or root, if any, and whether it is a folder with something in it."""
    if "://" in url.removeprefix("file://"):
        return {}
    path = Path(storage.filesystem(url)[1])
    while glob.has_magic(str(path)) and not path.exists():
        path = path.parent
    return {str(path): path.is_dir() and any(path.iterdir())} if path.exists() else {}


def gate() -> Callable[..., tuple[str | None, Any]]:
    """A function for workers. It returns what makes its worker unfit, or else the result of a pickled call.

    It is nested, and imports for itself, so that it travels by value and runs where rainlib is missing.
    """

    def checked(version: str, landmarks: Mapping[str, bool], call: bytes | None = None) -> tuple[str | None, Any]:
        import pickle
        from pathlib import Path

        try:
            from rainlib.version import __version__ as found
        except ImportError as error:
            return f"cannot import rainlib ({error}); install rainlib {version} there", None
        if found != version:
            return f"has rainlib {found}, but this run has {version}; install the same version on both", None
        for name, filled in landmarks.items():
            try:
                seen = any(Path(name).iterdir()) if filled else Path(name).exists()
            except OSError:
                seen = False
            if not seen:
                return f"cannot see {name}; mount it there at the same path, or use a bucket", None
        return None, pickle.loads(call)() if call else None

    return checked
