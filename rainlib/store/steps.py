"""One Zarr store, read and written a time step at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, product
from json import JSONDecodeError
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import zarr
from zarr.abc.store import Store
from zarr.core.buffer import cpu

from rainlib.errors import MissingError, StoreError
from rainlib.io import storage
from rainlib.io.access import WithAccess
from rainlib.store import layout
from rainlib.store.axis import TimeAxis
from rainlib.store.claim import Fence
from rainlib.store.ledger import Sizes
from rainlib.store.schema import SUMS, UNUSED, Schema, unpack

T = TypeVar("T")

Objects = dict[str, bytes | None]  # of a step, by key with * for the time index; None where it holds only fill

PARALLEL_REQUESTS = 8
UNREADABLE = (ValueError, RuntimeError)  # what JSON and the codecs raise on cut bytes
# Where the ledger has no sizes, a variable without an object is lost if another of its group has one.
_WRITTEN_TOGETHER = (
    {"scan_time", "lat", "lon", "quality", "surface_type"},
    {"rain_rate", "rain_rate_uncertainty", "rain_probability", "overpass_count", "source", "observation_minute"},
    {"precipitation_rate", "precipitation_uncertainty", "precipitation_probability", "frozen_fraction"},
)


class DamageError(StoreError):
    """Objects of a step are gone or cut. The arguments are the store's URL, the step's name and the variables."""

    def __str__(self) -> str:
        return "{}: in the step {}, {} is gone or cut".format(*self.args)


@dataclass(frozen=True)
class Markers:
    """A store's ``complete`` and ``revision`` at one moment."""

    complete: np.ndarray
    revision: np.ndarray

    @property
    def begun(self) -> np.ndarray:
        return (self.revision > 0) | self.complete

    def complete_at(self, index: int) -> bool:
        return 0 <= index < self.complete.size and bool(self.complete[index])

    def revision_at(self, index: int) -> int:
        return int(self.revision[index]) if 0 <= index < self.revision.size else 0

    def whole(self, index: int, revision: int) -> bool:
        """Whether this step is complete, and at this revision."""
        return self.complete_at(index) and self.revision[index] == revision


class _RemoteStore(zarr.storage.FsspecStore):
    async def delete(self, key: str) -> None:
        """Zarr empties a chunk by deleting it. s3fs would do that in bulk, and pass over a key that S3 refuses."""
        self._check_writable()
        with suppress(FileNotFoundError):
            await self.fs._rm_file(f"{self.path}/{key}")


def zarr_store(url: str, read_only: bool) -> Store:
    fs, path = storage.filesystem(url)
    if storage.is_local(fs):
        return zarr.storage.LocalStore(Path(path), read_only=read_only)
    return _RemoteStore.from_url(url, storage.storage_options(url), read_only=read_only)


class StepStore:
    """Tasks call the ``read`` and ``write`` methods. Only the run that holds the root calls the others that write."""

    def __init__(self, url: str, axis: TimeAxis, read_only: bool = False, fence: Fence | None = None) -> None:
        self.url = url
        self.axis = axis
        self._read_only = read_only
        self._fence = fence
        self._group: zarr.Group | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StepStore, (self.url, self.axis, self._read_only, self._fence)

    def markers(self) -> Markers:
        def read() -> Markers:
            group = self._open(read_only=True)
            if group is None or group.metadata.consolidated_metadata is None:
                return Markers(np.zeros(0, bool), np.zeros(0, np.int32))
            return Markers(*(_marker(group, name) for name in ("complete", "revision")))

        return self._retry(read)

    def months(self) -> list[str]:
        """Those that have a complete step."""
        times = self.axis.origin + np.flatnonzero(self.markers().complete) * self.axis.step
        return [str(month) for month in np.unique(times.astype("datetime64[M]"))]

    def science_versions(self) -> np.ndarray:
        """Of each step; 0 if it was never written. Steps from before the variable existed have the first."""
        if "science_version" in self.group:
            return self._read_marker("science_version")
        return self.markers().complete.astype(np.int16)

    def prepare(self, schema: Schema, attrs: Mapping[str, Any], last: np.datetime64) -> None:
        """Create the store or give it what it lacks of the schema, and let its axis reach ``last``."""
        self.change(partial(self._prepare, schema, attrs, self.axis.index(last) + 1))
        self._group = None
        for dim, (names, _) in schema.coords.items():
            if names.dtype == object:
                self._assign_names(dim, names)

    def restore(self, schema: Schema, attrs: Mapping[str, Any]) -> None:
        """Write the metadata, coordinates and time axis again, around the steps that are there."""

        def write() -> None:
            group = self._open(read_only=True)
            self._create(schema, {**attrs, **(group.attrs if group else {})}, max(self.markers().complete.size, 1))
            self._group = None
            layout.consolidate(self.group)  # which finds the variables of plug-ins

        self.change(write)
        self._group = None

    def _prepare(self, schema: Schema, attrs: Mapping[str, Any], length: int) -> None:
        group = self._open(read_only=True)
        if group is not None and "rainlib_format_version" not in group.attrs:
            raise StoreError(f"{self.url} holds a Zarr store that rainlib did not write; choose another root")
        if group is None or group.metadata.consolidated_metadata is None:
            return self._create(schema, attrs, length)
        self._group, revision = None, _marker(group, "revision")
        if longer := max(length - revision.size, 0):
            layout.lengthen(self.group, self.axis, np.pad(revision, (0, longer)))
        if layout.add_missing(self.group, schema, revision.size + longer) or longer:
            if "science_version" not in group:
                zarr.open_array(self.group.store, path="science_version")[: revision.size] = revision > 0
            layout.consolidate(self.group)

    def _create(self, schema: Schema, attrs: Mapping[str, Any], length: int) -> None:
        """The group's own metadata goes last, since it makes the store exist. Steps that outlived it stay."""
        revision = np.zeros(0, np.int32)
        with suppress(FileNotFoundError, *UNREADABLE):
            revision = np.asarray(zarr.open_array(zarr_store(self.url, True), path="revision", zarr_format=3)[:])
        objects = layout.blank_store(schema, attrs, self.axis, np.pad(revision, (0, max(length - revision.size, 0))))
        metadata = objects.pop("zarr.json")
        if revisions := objects.pop("revision/c/0", None):  # first, or after a kill they would read as lost
            storage.write_bytes(f"{self.url}/revision/c/0", revisions)
        _in_parallel(lambda key: storage.write_bytes(f"{self.url}/{key}", objects[key]), objects)
        storage.write_bytes(f"{self.url}/zarr.json", metadata)

    def _assign_names(self, dim: str, names: np.ndarray) -> None:
        """Name the places of a coordinate that were free when the store was made."""
        try:
            stored = self.read_array(dim).tolist()
        except UNREADABLE:
            stored = [""] * len(names)
        wanted = [old if old and new.startswith(UNUSED) else new for old, new in zip(stored, names, strict=True)]
        if wanted != stored:
            self._put(dim, slice(None), np.array(wanted, object))

    def begin(self, times: Iterable[np.datetime64]) -> None:
        """Tell readers that these steps are about to change. They rely on ``complete`` being cleared first."""
        if not (indices := [self.axis.index(time) for time in times]):
            return
        markers = self.markers()
        markers.complete[indices] = False
        markers.revision[markers.revision < 0] = 0  # its object was lost
        markers.revision[indices] += 1
        self._put("complete", slice(None), markers.complete)
        self._put("revision", slice(None), markers.revision)

    def finish(self, versions: Mapping[np.datetime64, int]) -> Markers:
        """Tell readers that the steps at these times are whole, and which science version made each."""
        indices = [self.axis.index(time) for time in versions]
        for name, new in (("science_version", list(versions.values())), ("complete", True)):
            values = self._read_marker(name)
            values[indices] = new
            self._put(name, slice(None), values)
        return Markers(values, self._read_marker("revision"))

    def mark_simulated(self) -> None:
        self._group = None
        if not self.group.attrs.get("simulated"):
            self.change(lambda: self.group.update_attributes({"simulated": 1}))

    def encode(self, values: Mapping[str, np.ndarray], place: int | None = None) -> Objects:
        """The objects of these variables at any step, or at one place of its first dimension. Fill pads them."""
        objects: Objects = {}
        for name, value in values.items():
            array, held = _in_memory(_array(self.group, name))
            if len(value):
                array[0, slice(len(value)) if place is None else place] = value
            for key in _keys(array, place):
                objects[key] = buffer.to_bytes() if (buffer := held.get(key.replace("*", "0"))) else None
        return objects

    def put(self, time: np.datetime64, objects: Objects, blank: bool = False) -> None:
        """Replace a step's objects. One that is still ``blank`` has none to remove."""

        def write(key: str) -> None:
            url, content = f"{self.url}/{self.key_at(time, key)}", objects[key]
            self.change(partial(storage.remove, url) if content is None else partial(storage.write_bytes, url, content))

        _in_parallel(write, [key for key, content in objects.items() if content or not blank])

    def key_at(self, time: np.datetime64, key: str) -> str:
        return key.replace("*", str(self.axis.index(time)))

    def read(
        self, time: np.datetime64, names: Sequence[str], length: int | None = None, sizes: Sizes | None = None
    ) -> dict[str, np.ndarray]:
        """Stored values of a step, unmasked, up to ``length`` along the first dimension. Raises ``DamageError``."""
        values, damaged = self.salvage(time, names, slice(length), sizes)
        if damaged:
            raise DamageError(self.url, self.axis.label(self.axis.index(time)), ", ".join(damaged))
        return values

    def salvage(
        self, time: np.datetime64, names: Sequence[str], part: int | slice = slice(None), sizes: Sizes | None = None
    ) -> tuple[dict[str, np.ndarray], list[str]]:
        """The variables of a step that are sound, by the ledger's ``sizes`` if it has them, and the others' names."""
        arrays = {name: _in_memory(_array(self.group, name)) for name in names}
        keys = {name: _keys(array, part if isinstance(part, int) else None) for name, (array, _) in arrays.items()}
        objects = self.fetch(time, list(chain(*keys.values())))
        present = {name for name in names if any(objects[key] is not None for key in keys[name])}
        expected = set().union(*(group for group in _WRITTEN_TOGETHER if group & present and sizes is None))
        values = {}
        for name, (array, held) in arrays.items():
            found = {key: content for key in keys[name] if (content := objects.pop(key)) is not None}
            held.update({key.replace("*", "0"): cpu.Buffer.from_bytes(content) for key, content in found.items()})
            if name in expected - present or not all(found.values()):
                continue
            if all(len(found.get(key, b"")) == sizes[key] for key in keys[name] if sizes and key in sizes):
                with suppress(*UNREADABLE):
                    values[name] = np.asarray(array[0, part])
        return values, [name for name in names if name not in values]

    def fetch(self, time: np.datetime64, keys: Sequence[str] | None = None) -> Objects:
        """Objects of a step: by default, all."""

        def read(key: str) -> bytes | None:
            with suppress(MissingError):
                return storage.read_bytes(f"{self.url}/{self.key_at(time, key)}")
            return None

        if keys is None:
            keys = [key for name in self.fields for key in _keys(_array(self.group, name), None)]
        return dict(zip(keys, _in_parallel(read, keys), strict=True))

    def read_sums(self, time: np.datetime64, sizes: Sizes | None = None, name: str = SUMS) -> dict[str, np.ndarray]:
        return unpack(self.packing(name), self.read(time, [name], sizes=sizes)[name])

    def packing(self, name: str) -> Any:
        return _array(self.group, name).attrs["packing"]

    @property
    def fields(self) -> list[str]:
        """The names of the variables that have objects at each step."""
        members = ((name, layout.dimensions(node)) for name, node in self.group.members(max_depth=None))
        return [name for name, dims in members if dims[:1] == ("time",) and name not in layout.AXIS_ARRAYS]

    @property
    def is_by_step(self) -> bool:
        """False for a copy in the series layout, whose objects span many steps."""
        return all(_array(self.group, name).chunks[0] == 1 for name in self.fields)

    def fill_of(self, name: str) -> np.ndarray:
        """One empty place of a variable's first dimension."""
        array = _array(self.group, name)
        return np.full((1, *array.shape[2:]), array.fill_value, array.dtype)

    def read_array(self, name: str) -> np.ndarray:
        return np.asarray(self._retry(partial(_array(self.group, name).__getitem__, slice(None))))

    def _read_marker(self, name: str) -> np.ndarray:
        return self._retry(partial(_marker, self.group, name))

    @property
    def group(self) -> zarr.Group:
        if self._group is None:
            self._group = self._retry(lambda: self._open(self._read_only))
        if self._group is None:
            raise StoreError(f"{self.url}: the store is gone")
        return self._group

    def _open(self, read_only: bool) -> zarr.Group | None:
        try:
            return zarr.open_group(zarr_store(self.url, read_only), mode="r" if read_only else "r+", zarr_format=3)
        except (FileNotFoundError, JSONDecodeError):
            return None

    def _put(self, name: str, selection: Any, value: np.ndarray) -> None:
        self.change(partial(_array(self.group, name).__setitem__, selection, value))

    def change(self, write: Callable[[], object]) -> None:
        """Every attempt passes the fence, since the root may change hands between two."""

        def attempt() -> None:
            if self._fence:
                self._fence.check()
            write()

        self._retry(attempt)

    def _retry(self, action: Callable[[], T]) -> T:
        return storage.with_retries(action, self.url)


def sizes_of(objects: Objects) -> Sizes:
    return {key: len(content) for key, content in objects.items() if content}


def _in_parallel(request: Callable[[str], T], keys: Iterable[str]) -> list[T]:
    with ThreadPoolExecutor(PARALLEL_REQUESTS) as pool:
        return list(pool.map(WithAccess(request), keys))


def _in_memory(array: zarr.Array) -> tuple[zarr.Array, dict[str, Any]]:
    """An empty array of the same layout, and the objects that it holds."""
    held: dict[str, Any] = {}
    place = zarr.storage.StorePath(zarr.storage.MemoryStore(held), array.path)
    return zarr.Array(zarr.AsyncArray(array.metadata, place)), held  # type: ignore[call-overload]


def _keys(array: zarr.Array, place: int | None) -> list[str]:
    """Of the objects of a step, or of one place of its first dimension."""
    extents = (array.shards or array.chunks)[1:]
    counts = [range(-(-size // extent)) for size, extent in zip(array.shape[1:], extents, strict=True)]
    if place is not None:
        counts[0] = range(place, place + 1)
    return ["/".join([f"{array.path}/c/*", *map(str, index)]) for index in product(*counts)]


def _marker(group: zarr.Group, name: str) -> np.ndarray:
    """One that is cut reads as one that is gone."""
    array = _array(group, name)
    try:
        return np.asarray(array[:])
    except UNREADABLE:
        return np.full(array.shape, array.fill_value, array.dtype)


def _array(group: zarr.Group, name: str) -> zarr.Array:
    array = group.get(name)
    if not isinstance(array, zarr.Array):
        raise StoreError(f"{group.store}: the store has no variable {name!r}")
    return array
