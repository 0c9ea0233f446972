"""Fetch the next granules in the background while the present one is decoded and retrieved."""

from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from rainlib.archive.catalogue import Granule
from rainlib.io import storage
from rainlib.io.access import WithAccess
from rainlib.readers.limits import MIB

AHEAD = 2  # granules; a window has about two orbits
LARGEST_BYTES = 160 * MIB  # a larger file is fetched only when it is needed, which bounds the memory


class Prefetcher:
    """Reads remote granules that are expected in this order. A fault is raised only when its granule is asked for."""

    def __init__(self, expected: Iterable[Granule]) -> None:
        remote = (item.url for item in expected if "://" in item.url and item.size <= LARGEST_BYTES)
        self._order = list(dict.fromkeys(remote))
        self._started: dict[str, Future[bytes]] = {}
        self._pool = ThreadPoolExecutor(AHEAD, "rainlib-prefetch")

    def read(self, url: str) -> bytes:
        """The content of a file. Those that were expected before it are given up."""
        started = self._started.pop(url, None)
        content = started.result() if started else storage.read_bytes(url)
        if url in self._order:
            del self._order[: self._order.index(url) + 1]
            self._started = {
                name: self._started.get(name) or self._pool.submit(WithAccess(storage.read_bytes), name)
                for name in self._order[:AHEAD]
            }
        return content

    def close(self) -> None:
        self._started.clear()
        self._pool.shutdown(wait=False, cancel_futures=True)
