"""From granules and ancillary files to the swath of one window. Every way into the retrieval comes through here."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rainlib.archive.ancillary import AncillaryFile
from rainlib.archive.ancillary_fill import Filled, fill_environment
from rainlib.archive.assemble import assemble, is_located, load
from rainlib.archive.catalogue import Granule
from rainlib.errors import AccessError, InputError
from rainlib.io import storage
from rainlib.io.access import WithAccess
from rainlib.readers.limits import MIB
from rainlib.windows import window_of

AHEAD = 2  # granules; a window has about two orbits
LARGEST_BYTES = 160 * MIB  # a larger file is fetched only when it is needed, which bounds the memory


@dataclass
class Window:
    """The swath of one platform's window, and what became of the files that were offered for it."""

    swath: xr.Dataset
    read: list[Granule]
    used: list[Granule]  # those of ``read`` that gave a value
    rejected: dict[Granule, InputError]
    unreached: dict[Granule, AccessError]  # of the optional granules
    ancillary: Filled


def read_window(
    window: np.datetime64,
    platform: str,
    granules: Sequence[Granule],
    ancillary: Sequence[AncillaryFile] | None = None,
    optional: Sequence[Granule] = (),
    loader: Callable[[Granule], xr.Dataset] = load,
) -> Window:
    """Read a window, leaving out the files that prove unusable.

    A file that is out of reach raises ``AccessError``, unless it is among the ``optional`` granules. With a list of
    ``ancillary`` files, even an empty one, the swath gains the environment's fields.
    """
    parts, rejected, unreached = [], {}, {}
    for granule in (*granules, *optional):
        try:
            parts.append((granule, loader(granule)))
        except InputError as error:
            rejected[granule] = error.with_traceback(None)
        except AccessError as error:
            if granule not in optional:
                raise
            unreached[granule] = error.with_traceback(None)
    swath, used = assemble(window, platform, parts)
    filled = with_environment(swath, ancillary)
    return Window(filled.swath, [granule for granule, _ in parts], used, rejected, unreached, filled)


def read_whole(swath: xr.Dataset, ancillary: Sequence[AncillaryFile] | None) -> Filled:
    """One decoded granule through ``read_window``, at its own width. Scans without time or place keep their rows."""
    time, attrs, lost = swath["scan_time"].values, swath.attrs, ~is_located(swath)
    if lost.all():
        return with_environment(swath, ancillary)
    first, last = time[~lost].min().astype("datetime64[s]"), time[~lost].max() + np.timedelta64(1, "s")
    granule = Granule("", 0, "", attrs["platform"], first, last, attrs["product"], attrs["version"])
    times = np.unique([window_of(one) for one in np.unique(time[~lost].astype("datetime64[h]"))])
    windows = [read_window(one, granule.platform, [granule], ancillary, loader=lambda _: swath) for one in times]
    parts = [window.swath.isel(pixel=slice(swath.sizes["pixel"])) for window in windows]
    known, rows = np.unique(time[~lost], return_index=True)
    rows = np.flatnonzero(~lost)[rows[np.searchsorted(known, np.concatenate([part["scan_time"] for part in parts]))]]
    joined = xr.concat([*parts, swath.isel(scan=lost)], "scan").isel(scan=np.r_[rows, np.flatnonzero(lost)].argsort())
    rejected = {url: error for window in windows for url, error in window.ancillary.rejected.items()}
    return Filled(joined.drop_vars("calibration").assign_attrs(attrs), rejected=rejected)


def with_environment(swath: xr.Dataset, ancillary: Sequence[AncillaryFile] | None) -> Filled:
    return Filled(swath) if ancillary is None else fill_environment(swath, ancillary)


class Loader:
    """Fetches and decodes each granule once for a series of windows."""

    def __init__(self, fetch: Callable[[str], bytes] | None = None) -> None:
        self._fetch = fetch
        self._loaded: dict[str, xr.Dataset | InputError | AccessError] = {}

    def __call__(self, granule: Granule) -> xr.Dataset:
        if granule.url not in self._loaded:
            try:
                self._loaded[granule.url] = load(granule, self._fetch)
            except (InputError, AccessError) as error:
                self._loaded[granule.url] = error.with_traceback(None)
        if isinstance(result := self._loaded[granule.url], Exception):
            raise result
        return result

    def keep_only(self, granules: Sequence[Granule]) -> None:
        self._loaded = {item.url: self._loaded[item.url] for item in granules if item.url in self._loaded}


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
