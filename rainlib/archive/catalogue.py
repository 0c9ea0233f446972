"""The catalogue of an archive: which granules it holds, of which platform and time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rainlib.archive import dated
from rainlib.archive.companion import LAG
from rainlib.archive.listing import Chooser, Entry, list_files
from rainlib.errors import AccessError, InputError, MissingError
from rainlib.io import storage
from rainlib.readers import compression
from rainlib.readers.identity import Identity, is_companion, why_impossible
from rainlib.readers.names import base_name, is_not_granule, parse_name
from rainlib.readers.registry import identify
from rainlib.sensors import get_platform
from rainlib.windows import WINDOW_SECONDS

HEADER_BLOCK_BYTES = 128 * 1024  # size of one ranged read while a file is identified
SAMPLE_FILES = 2  # opened at most to learn the time of a folder in which no name gives it


@dataclass(frozen=True, slots=True)
class Granule:
    """A file of observations from ``start`` up to, but not including, ``end``."""

    url: str
    size: int
    tag: str  # the ETag, or else the modification time
    platform: str
    start: np.datetime64
    end: np.datetime64
    product: str
    version: str

    @property
    def name(self) -> str:
        return base_name(self.url)

    @property
    def is_companion(self) -> bool:
        return is_companion(self.product)

    @property
    def reach(self) -> tuple[np.datetime64, np.datetime64]:
        """The time that it serves. A companion also serves its host's scans just before and after its own."""
        return (self.start - LAG, self.end + LAG) if self.is_companion else (self.start, self.end)


@dataclass(frozen=True)
class Rejection:
    """A file that looks like a granule but cannot be identified."""

    url: str
    size: int
    tag: str
    reason: str

    @property
    def name(self) -> str:
        return base_name(self.url)


@dataclass
class Catalogue:
    """What a search found. Each file is in exactly one of the four."""

    granules: list[Granule] = field(default_factory=list)  # by start, platform and URL
    rejected: list[Rejection] = field(default_factory=list)
    passed_over: int = 0  # files that are not granules
    outside: int = 0  # granules of another period or platform


Finding = Granule | Rejection | None
Mapper = Callable[[Callable[[Entry], Finding], list[Entry]], Iterable[Finding]]


def scan_archive(
    sources: Sequence[str],
    start: np.datetime64 | None = None,
    end: np.datetime64 | None = None,
    platforms: Iterable[str] | None = None,
    mapper: Mapper = map,
) -> Catalogue:
    """Find the granules of these platforms that share time with ``start <= t < end``.

    A dated tree is listed only where the period needs it.

    A file is opened only if its name settles nothing, or gives a date that only a simulated granule can have. Those
    files go through ``mapper`` in one call, which may run anywhere and return its results in any order.
    """
    names = {get_platform(name).name for name in platforms or ()}
    catalogue = Catalogue()

    def is_wanted(granule: Granule) -> bool:
        return (not names or granule.platform in names) and overlaps(granule, start, end)

    for found in _findings(sources, mapper, _chooser(start, end), is_wanted):
        if found is None:
            catalogue.passed_over += 1
        elif isinstance(found, Rejection):
            catalogue.rejected.append(found)
        elif is_wanted(found):
            catalogue.granules.append(found)
        else:
            catalogue.outside += 1
    catalogue.granules.sort(key=lambda granule: (granule.start.item(), granule.platform, granule.url))
    catalogue.rejected.sort(key=lambda rejection: rejection.url)
    return catalogue


def overlaps(granule: Granule, start: np.datetime64 | None, end: np.datetime64 | None) -> bool:
    """Whether a granule serves any of ``start <= t < end``."""
    first, last = granule.reach
    return bool((start is None or last > start) and (end is None or first < end))


def by_window(granules: Iterable[Granule]) -> dict[np.datetime64, list[Granule]]:
    """One platform's granules under each window that they serve, earliest window first."""
    granules = list(granules)
    starts = np.array([granule.reach[0] for granule in granules], "datetime64[s]").astype(np.int64)
    ends = np.array([granule.reach[1] for granule in granules], "datetime64[s]").astype(np.int64)
    groups = defaultdict(list)
    for granule, start, end in zip(granules, starts.tolist(), ends.tolist(), strict=True):
        for window in range(start - start % WINDOW_SECONDS, end, WINDOW_SECONDS):
            groups[window].append(granule)
    return {np.datetime64(window, "s"): groups[window] for window in sorted(groups)}


def has_host(granules: Iterable[Granule]) -> bool:
    """Whether any of them has pixels of its own, which a companion has not."""
    return not all(granule.is_companion for granule in granules)


def why_alone(platform: str) -> str:
    """Why a companion of this platform gives nothing by itself."""
    host = get_platform(platform).instrument.title
    return f"AMSU-A alone gives no Level-2 pixels: it only adds 23 and 31 GHz to {host} ({platform}) of the same time"


def _chooser(start: np.datetime64 | None, end: np.datetime64 | None) -> Chooser:
    reach = None if end is None else end + LAG  # a companion that starts just after the period still serves it
    return lambda folders, sample: dated.needed(folders, start, reach, lambda folder: _times(sample(folder)))


def _times(entries: list[Entry]) -> list[dated.Span]:
    """The times of the granules among these files, from their names or else from the content of a few."""
    if named := [identity for entry in entries if (identity := parse_name(base_name(entry.url)))]:
        possible = [identity for identity in named if not why_impossible(identity.platform, identity.start)]
        return [dated.Span(identity.start, identity.end) for identity in possible or named]
    for entry in entries[:SAMPLE_FILES]:
        with suppress(AccessError):
            if isinstance(found := _from_content(entry), Granule):
                return [dated.Span(found.start, found.end)]
    return []


def _findings(
    sources: Sequence[str], mapper: Mapper, choose: Chooser, is_wanted: Callable[[Granule], bool]
) -> Iterator[Finding]:
    """One finding for each file, however many of the sources hold it."""
    seen: set[str] = set()
    unsettled = []
    for entry in (entry for source in sources for entry in list_files(source, choose)):
        if entry.url in seen:
            continue
        seen.add(entry.url)
        name = base_name(entry.url)
        if identity := parse_name(name):
            granule = _granule(entry, identity)
            if why_impossible(granule.platform, granule.start) and is_wanted(granule):
                unsettled.append(entry)
            else:
                yield granule
        elif is_not_granule(name) or entry.size == 0:
            yield None
        else:
            unsettled.append(entry)
    if unsettled:
        yield from mapper(_from_content, unsettled)


def _identify(url: str) -> Identity | None:
    name = base_name(url)

    def from_header(file: Any) -> tuple[bool, Identity | None]:
        compressed = compression.is_compressed(file.read(compression.SIGNATURE_BYTES))
        return compressed, None if compressed else identify(file, name)

    compressed, identity = storage.read_parts(url, from_header, HEADER_BLOCK_BYTES)
    # A compressed file is needed whole, so not in small blocks.
    return storage.read_parts(url, lambda file: identify(file, name)) if compressed else identity


def _from_content(entry: Entry) -> Finding:
    named = parse_name(base_name(entry.url))
    objection = why_impossible(named.platform, named.start) if named else None
    try:
        identity = _identify(entry.url)
    except InputError as error:
        return Rejection(*entry, f"{error.reason}; {objection}" if objection else error.reason)
    except MissingError:  # gone since the listing, as a download's temporary file does
        return None
    if named and objection:
        if not (identity and identity.simulated and identity.start < named.end and identity.end > named.start):
            return Rejection(*entry, objection)
        identity = replace(named, simulated=True)
    if identity is None:
        return None
    if reason := why_impossible(identity.platform, identity.start, identity.simulated):
        return Rejection(*entry, reason)
    end = (identity.end - np.timedelta64(1, "ns")).astype("datetime64[s]") + np.timedelta64(1, "s")
    return _granule(entry, replace(identity, start=identity.start.astype("datetime64[s]"), end=end))


def _granule(entry: Entry, identity: Identity) -> Granule:
    return Granule(*entry, identity.platform, identity.start, identity.end, identity.product, identity.version)
