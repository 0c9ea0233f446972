"""One Zarr store, read and written a time step at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import zarr
from zarr.abc.store import Store

from rainlib.errors import StoreError
from rainlib.io import storage
from rainlib.io.access import WithAccess
from rainlib.store import layout
from rainlib.store.axis import TimeAxis
from rainlib.store.claim import Fence
from rainlib.store.schema import UNUSED, Schema, pack, unpack

T = TypeVar("T")

PARALLEL_WRITES = 8


@dataclass(frozen=True)
class Markers:
    """A store's ``complete`` and ``revision`` at one moment."""

    complete: np.ndarray
    revision: np.ndarray

    def revision_at(self, index: int) -> int:
        return int(self.revision[index]) if 0 <= index < self.revision.size else 0

    def whole(self, index: int, revision: int) -> bool:
        """Whether this step is complete, and at this revision."""
        return 0 <= index < self.complete.size and bool(self.complete[index]) and self.revision[index] == revision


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
            return Markers(*(np.asarray(_array(group, name)[:]) for name in ("complete", "revision")))

        return self._retry(read)

    def science_versions(self) -> np.ndarray:
        """Of each step; 0 if it was never written. Steps from before the variable existed have the first."""
        stored = np.asarray(self.read_array("science_version")) if "science_version" in self.group else 0
        return np.where((stored == 0) & self.markers().complete, 1, stored).astype(np.int16)

    def prepare(self, schema: Schema, attrs: Mapping[str, Any], last: np.datetime64) -> None:
        """Create the store or give it what it lacks of the schema, and let its axis reach ``last``."""
        self._change(partial(self._prepare, schema, attrs, self.axis.index(last) + 1))
        self._group = None
        for dim, (names, _) in schema.coords.items():
            if names.dtype == object:
                self._assign_names(dim, names)

    def _prepare(self, schema: Schema, attrs: Mapping[str, Any], length: int) -> None:
        group = self._open(read_only=True)
        if group is not None and "rainlib_format_version" not in group.attrs:
            raise StoreError(f"{self.url} holds a Zarr store that rainlib did not write; choose another root")
        if group is None or group.metadata.consolidated_metadata is None:
            return self._create(layout.blank_store(schema, attrs, self.axis, length))
        self._group, before = None, _array(group, "time").shape[0]
        if before < length:
            layout.lengthen(self.group, self.axis, length)
        if layout.add_missing(self.group, schema, max(before, length)) or before < length:
            if "science_version" not in group:
                written = np.asarray(_array(group, "revision")[:]) > 0
                zarr.open_array(self.group.store, path="science_version")[:before] = written
            layout.consolidate(self.group)

    def _create(self, objects: dict[str, bytes]) -> None:
        """The group's own metadata goes last, since it makes the store exist."""
        metadata = objects.pop("zarr.json")
        with ThreadPoolExecutor(PARALLEL_WRITES) as pool:
            list(pool.map(WithAccess(lambda key: storage.write_bytes(f"{self.url}/{key}", objects[key])), objects))
        storage.write_bytes(f"{self.url}/zarr.json", metadata)

    def _assign_names(self, dim: str, names: np.ndarray) -> None:
        """Name the places of a coordinate that were free when the store was made."""
        stored = self.read_array(dim).tolist()
        wanted = [old if new.startswith(UNUSED) else new for old, new in zip(stored, names, strict=True)]
        if wanted != stored:
            self._put(dim, slice(None), np.array(wanted, object))

    def begin(self, times: Iterable[np.datetime64]) -> Markers:
        """Tell readers that these steps are about to change. They rely on ``complete`` being cleared first."""
        indices = [self.axis.index(time) for time in times]
        markers = self.markers()
        markers.complete[indices] = False
        markers.revision[indices] += 1
        self._put("complete", slice(None), markers.complete)
        self._put("revision", slice(None), markers.revision)
        return markers

    def finish(self, versions: Mapping[np.datetime64, int]) -> None:
        """Tell readers that the steps at these times are whole, and which science version made each."""
        indices = [self.axis.index(time) for time in versions]
        for name, new in (("science_version", list(versions.values())), ("complete", True)):
            values = self.read_array(name)
            values[indices] = new
            self._put(name, slice(None), values)

    def mark_simulated(self) -> None:
        self._group = None
        if not self.group.attrs.get("simulated"):
            self._change(lambda: self.group.update_attributes({"simulated": 1}))

    def write(
        self, time: np.datetime64, values: Mapping[str, np.ndarray], place: int | None = None, blank: bool = False
    ) -> None:
        """Replace a step, or one place of its first dimension. Short values are padded unless the step is ``blank``."""
        index = self.axis.index(time)
        for name, value in values.items():
            array = _array(self.group, name)
            if place is None and not blank and len(value) < array.shape[1]:
                padding = np.full((array.shape[1] - len(value), *value.shape[1:]), array.fill_value, array.dtype)
                value = np.concatenate([value, padding]) if len(value) else padding
            if len(value):
                self._put(name, (index, slice(len(value)) if place is None else place), value)

    def write_sums(self, time: np.datetime64, sums: Mapping[str, np.ndarray]) -> None:
        """Replace a step's sums. They are one object, so a reader gets the old or the new and never a mixture."""
        self._put(layout.SUMS, slice(index := self.axis.index(time), index + 1), pack(self._packing, sums)[None])

    def read_sums(self, time: np.datetime64) -> dict[str, np.ndarray]:
        return unpack(self._packing, self.read(time, [layout.SUMS])[layout.SUMS])

    @property
    def _packing(self) -> Any:
        return _array(self.group, layout.SUMS).attrs["packing"]

    def read(self, time: np.datetime64, names: Sequence[str], length: int | None = None) -> dict[str, np.ndarray]:
        """Stored values of a step, undecoded, up to ``length`` along the first dimension."""
        selection = (self.axis.index(time), slice(length))
        return {
            name: np.asarray(self._retry(partial(_array(self.group, name).__getitem__, selection))) for name in names
        }

    @property
    def fields(self) -> list[str]:
        """The names of the variables that have values at each step."""
        arrays = ((name, layout.dimensions(array)) for name, array in self.group.arrays())
        return [name for name, dims in arrays if dims[0] == "time" and name not in layout.AXIS_ARRAYS]

    def read_array(self, name: str) -> np.ndarray:
        return np.asarray(self._retry(partial(_array(self.group, name).__getitem__, slice(None))))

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
        except FileNotFoundError:
            return None

    def _put(self, name: str, selection: Any, value: np.ndarray) -> None:
        self._change(partial(_array(self.group, name).__setitem__, selection, value))

    def _change(self, write: Callable[[], object]) -> None:
        """Every attempt passes the fence, since the root may change hands between two."""

        def attempt() -> None:
            if self._fence:
                self._fence.check()
            write()

        self._retry(attempt)

    def _retry(self, action: Callable[[], T]) -> T:
        return storage.with_retries(action, self.url)


def _array(group: zarr.Group, name: str) -> zarr.Array:
    array = group.get(name)
    if not isinstance(array, zarr.Array):
        raise StoreError(f"{group.store}: the store has no variable {name!r}")
    return array
