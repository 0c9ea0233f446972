"""One Zarr store, read and written a time step at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import zarr
from zarr.abc.store import Store

from rainlib import storage
from rainlib.errors import StoreError
from rainlib.store import layout
from rainlib.store.axis import TimeAxis
from rainlib.store.schema import Schema

T = TypeVar("T")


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


def zarr_store(url: str, read_only: bool) -> Store:
    fs, path = storage.filesystem(url)
    if storage.is_local(fs):
        return zarr.storage.LocalStore(Path(path), read_only=read_only)
    return zarr.storage.FsspecStore.from_url(url, storage.storage_options(url), read_only=read_only)


class StepStore:
    """Tasks call ``read`` and ``write``. Only the run that holds the root calls the other writing methods."""

    def __init__(self, url: str, axis: TimeAxis) -> None:
        self.url = url
        self.axis = axis
        self._group: zarr.Group | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return StepStore, (self.url, self.axis)

    def markers(self) -> Markers:
        def read() -> Markers:
            group = self._open(read_only=True)
            if group is None or group.metadata.consolidated_metadata is None:
                return Markers(np.zeros(0, bool), np.zeros(0, np.int32))
            return Markers(*(np.asarray(_array(group, name)[:]) for name in ("complete", "revision")))

        return self._retry(read)

    def prepare(self, schema: Schema, attrs: Mapping[str, Any], last: np.datetime64) -> None:
        """Create the store if need be, and let its axis reach ``last``."""
        self._retry(partial(self._prepare, schema, attrs, self.axis.index(last) + 1))
        self._group = None

    def _prepare(self, schema: Schema, attrs: Mapping[str, Any], length: int) -> None:
        group = self._open(read_only=False) if self._open(read_only=True) is not None else None
        if group is None:
            group = zarr.create_group(zarr_store(self.url, False), zarr_format=3, attributes={**attrs, **schema.attrs})
        if "rainlib_format_version" not in group.attrs:
            raise StoreError(f"{self.url} holds a Zarr store that rainlib did not write; choose another root")
        if group.metadata.consolidated_metadata is None:
            layout.create_arrays(group, schema)
        elif _array(group, "time").shape[0] >= length:
            return
        layout.lengthen(group, self.axis, max(length, _array(group, "time").shape[0]))
        layout.consolidate(group)

    def begin(self, times: Iterable[np.datetime64]) -> Markers:
        """Tell readers that these steps are about to change."""
        indices = [self.axis.index(time) for time in times]
        markers = self.markers()
        markers.complete[indices] = False
        markers.revision[indices] += 1
        self._put("complete", slice(None), markers.complete)
        self._put("revision", slice(None), markers.revision)
        return markers

    def finish(self, times: Iterable[np.datetime64]) -> None:
        """Tell readers that these steps are whole."""
        complete = self.markers().complete
        complete[[self.axis.index(time) for time in times]] = True
        self._put("complete", slice(None), complete)

    def mark_simulated(self) -> None:
        self._group = None
        if not self.group.attrs.get("simulated"):
            self._retry(lambda: self.group.update_attributes({"simulated": 1}))

    def write(self, time: np.datetime64, values: Mapping[str, np.ndarray], blank: bool = False) -> None:
        """Replace a step. Values shorter than the first dimension are padded, unless the step is still ``blank``."""
        index = self.axis.index(time)
        for name, value in values.items():
            array = _array(self.group, name)
            if not blank and len(value) < array.shape[1]:
                padding = np.full((array.shape[1] - len(value), *value.shape[1:]), array.fill_value, value.dtype)
                value = np.concatenate([value, padding])
            if len(value):
                self._put(name, (index, slice(len(value))), value)

    def read(self, time: np.datetime64, names: Sequence[str], length: int | None = None) -> dict[str, np.ndarray]:
        """Stored values of a step, undecoded, up to ``length`` along the first dimension."""
        selection = (self.axis.index(time), slice(length))
        return {
            name: np.asarray(self._retry(partial(_array(self.group, name).__getitem__, selection))) for name in names
        }

    @property
    def group(self) -> zarr.Group:
        if self._group is None:
            self._group = self._retry(lambda: self._open(read_only=False))
        if self._group is None:
            raise StoreError(f"{self.url}: the store is gone")
        return self._group

    def _open(self, read_only: bool) -> zarr.Group | None:
        try:
            return zarr.open_group(zarr_store(self.url, read_only), mode="r" if read_only else "r+", zarr_format=3)
        except FileNotFoundError:
            return None

    def _put(self, name: str, selection: Any, value: np.ndarray) -> None:
        self._retry(partial(_array(self.group, name).__setitem__, selection, value))

    def _retry(self, action: Callable[[], T]) -> T:
        return storage.with_retries(action, self.url)


def _array(group: zarr.Group, name: str) -> zarr.Array:
    array = group.get(name)
    if not isinstance(array, zarr.Array):
        raise StoreError(f"{group.store}: the store has no variable {name!r}")
    return array
