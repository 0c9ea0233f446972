"""Copy one store. Its steps are marked complete last, and only those that were whole throughout."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import zarr

from rainlib.errors import MissingError
from rainlib.io import storage
from rainlib.io.access import WithAccess
from rainlib.store import layout
from rainlib.store.copy.request import Request, cells_in
from rainlib.store.copy.series import series_chunks, tiles
from rainlib.store.layout import AXIS_ARRAYS
from rainlib.store.steps import Markers, StepStore

THREADS = 8  # each holds one object, or one step of one variable
AT_ONCE = 256  # steps handed to the threads


def names_under(url: str) -> list[str]:
    """The relative paths of the files under a folder, without those that are still being written."""
    fs, path = storage.filesystem(url)
    found = storage.with_retries(partial(fs.find, path), url)
    return [name.removeprefix(f"{path}/") for name in found if not name.endswith((".partial", "/"))]


class StoreCopy:
    def __init__(self, source: StepStore, target: StepStore, request: Request, markers: Markers) -> None:
        self.source, self.target, self.request, self.markers = source, target, request, markers
        self.shift = target.axis.index(source.axis.origin)
        self.steps = request.steps(source.axis, markers.complete.size)
        members = source.group.members(max_depth=None)
        self.arrays = {name: node for name, node in members if isinstance(node, zarr.Array)}
        self.is_swath = "scan_time" in self.arrays
        self.cells: dict[str, np.ndarray] = {}
        if request.region and self.is_swath:
            self.arrays = {name: one for name, one in self.arrays.items() if "packing" not in one.attrs}  # global sums
        elif request.region and "lat" in self.arrays:  # a store without places is copied whole
            self.cells = cells_in(request.region, self._read("lat"), self._read("lon"))
        self.fields = [name for name in self.arrays if name not in AXIS_ARRAYS and self._dims(name)[0] == "time"]

    @property
    def is_empty(self) -> bool:
        return not (self.steps.size and all(indices.size for indices in self.cells.values()))

    def run(self, attrs: Mapping[str, Any]) -> tuple[int, int]:
        """Returns how many steps are whole in the copy, and how many were begun and are not."""
        begun = self.markers.begun
        whole = self._still_whole()  # read again, since ``complete`` must be seen after ``revision``
        wanted = self.steps[(whole if self.request.excerpt else begun)[self.steps]].tolist()
        series = self.request.series and all(self._dims(name) == ("time", "lat", "lon") for name in self.fields)
        self._create(attrs, series)
        if series:
            self._lay_out_series(wanted)
        elif self.request.region and (self.is_swath or self.cells):
            _each(self._cut_scans if self.is_swath else self._cut_cells, wanted)
        else:
            for name in self.fields:
                span = self.arrays[name].chunks[0]
                _each(partial(self._copy_objects, name), sorted({step // span for step in wanted}))
        whole = (whole & self._still_whole())[self.steps]
        self._write("complete", slice(int(self.steps[0]) + self.shift, None), whole)
        return int(whole.sum()), int((begun[self.steps] & ~whole).sum())

    def _still_whole(self) -> np.ndarray:
        then, now = self.markers, self.source.markers()
        size = then.complete.size
        return then.complete & now.complete[:size] & (then.revision == now.revision[:size])

    def _create(self, attrs: Mapping[str, Any], series: bool) -> None:
        objects: dict[str, Any] = {}
        group = zarr.create_group(zarr.storage.MemoryStore(objects), attributes={**self.source.group.attrs, **attrs})
        length = int(self.steps[-1]) + self.shift + 1
        arrays = {name: group.create_array(name, **self._spec(name, length, series)) for name in self.arrays}
        for name in arrays.keys() - {*AXIS_ARRAYS, *self.fields}:
            values = self._read(name)[self.cells.get(name, slice(None))]
            values = np.unwrap(values, period=360) if name == "lon" and self.cells else values
            arrays[name].with_config({"write_empty_chunks": True})[:] = values
        earlier = np.zeros(int(self.steps[0]) + self.shift, np.int32)
        layout.write_axis(arrays, self.target.axis, np.r_[earlier, self.markers.revision[self.steps]])
        if "science_version" in arrays:
            arrays["science_version"][int(self.steps[0]) + self.shift :] = self._read("science_version")[self.steps]
        layout.consolidate(group)
        for key in sorted(objects, key=lambda key: key == "zarr.json"):  # which makes the store exist
            storage.write_bytes(f"{self.target.url}/{key}", objects[key].to_bytes())

    def _spec(self, name: str, length: int, series: bool) -> dict[str, Any]:
        array, dims = self.arrays[name], self._dims(name)
        sizes = {"time": length} | {dim: indices.size for dim, indices in self.cells.items()}
        shape = tuple(sizes.get(dim, size) for dim, size in zip(dims, array.shape, strict=True))
        spec: dict[str, Any] = {"chunks": array.chunks, "shards": array.shards}
        if series and name in self.fields:
            spec = series_chunks(shape)
        elif self.cells.keys() & set(dims):
            chunks = tuple(map(min, array.chunks, shape))
            shards = (1, *(-(-size // chunk) * chunk for size, chunk in zip(shape[1:], chunks[1:], strict=True)))
            spec = {"chunks": chunks, "shards": array.shards and shards}
        return spec | {
            "shape": shape,
            "dtype": array.metadata.dtype,
            "fill_value": array.fill_value,
            "compressors": array.compressors,
            "dimension_names": dims,
            "attributes": dict(array.attrs),
        }

    def _copy_objects(self, name: str, index: int) -> None:
        """As bytes: only the time index in their names changes."""
        array = self.arrays[name]
        old, new = f"{self.source.url}/{name}/c/{index}", f"{self.target.url}/{name}/c/{index + self.shift}"
        single = all(
            size <= extent for size, extent in zip(array.shape[1:], (array.shards or array.chunks)[1:], strict=True)
        )
        for key in ["/".join("0" * (array.ndim - 1))] if single else names_under(old):
            content = None
            with suppress(MissingError):  # Zarr stores no object that would hold only the fill value
                content = storage.read_bytes(f"{old}/{key}")
            if content is not None:
                storage.write_bytes(f"{new}/{key}", content)

    def _cut_cells(self, step: int) -> None:
        for name in self.fields:
            self._write(name, step + self.shift, self._read_cells(name, step))

    def _cut_scans(self, step: int) -> None:
        """Keep the scans that have a pixel in the region, followed by padding."""
        assert self.request.region
        scans = np.flatnonzero(self.request.region.holds(self._read("lat", step), self._read("lon", step)).any(axis=1))
        for name in self.fields if scans.size else ():
            values = self._read(name, (step, slice(int(scans[-1]) + 1)))[scans]
            self._write(name, (step + self.shift, slice(scans.size)), values)

    def _lay_out_series(self, steps: list[int]) -> None:
        for name in self.fields:

            def read(step: int, name: str = name) -> np.ndarray:
                return self._read_cells(name, step - self.shift)

            array = self._target(name)
            fill = array.dtype.type(array.fill_value)
            for place, values in tiles(read, [step + self.shift for step in steps], array.shape, fill):
                self._write(name, place, values)

    def _read_cells(self, name: str, step: int) -> np.ndarray:
        return self._read(name, (step, *(self.cells.get(dim, slice(None)) for dim in self._dims(name)[1:])))

    def _read(self, name: str, selection: Any = ...) -> np.ndarray:
        read = partial(self.arrays[name].get_orthogonal_selection, selection)
        return np.asarray(storage.with_retries(read, self.source.url))

    def _write(self, name: str, selection: Any, values: np.ndarray) -> None:
        storage.with_retries(partial(self._target(name).__setitem__, selection, values), self.target.url)

    def _target(self, name: str) -> Any:
        return self.target.group[name]

    def _dims(self, name: str) -> tuple[str, ...]:
        return layout.dimensions(self.arrays[name])


def _each(action: Callable[[int], None], steps: Iterable[int]) -> None:
    remaining = iter(steps)
    with ThreadPoolExecutor(THREADS) as pool:
        while batch := list(islice(remaining, AT_ONCE)):
            list(pool.map(WithAccess(action), batch))
