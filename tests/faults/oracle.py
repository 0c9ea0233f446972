"""What a root must hold after a history of faults. It is read as plain Zarr, without the ledger."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import zarr
from zarr.core.buffer import default_buffer_prototype

from rainlib.pipeline.products import PRODUCTS
from rainlib.retrieval.quality import Quality
from rainlib.store.axis import TimeAxis
from rainlib.store.layout import AXIS_ARRAYS
from rainlib.store.schema import NO_TIME
from rainlib.windows import WINDOW
from tests.support.roots import snapshot

ORIGIN = np.datetime64("2005-07-31T18", "s")
PRODUCT_OF = {store: product for product in PRODUCTS for store in product.schemas}
COUNT = re.compile(r"_count$|_observed$|_estimated$")  # variables that can only grow with more input
NEAR_DEGREES = 15  # of longitude: how far a granule can change a product
MOTION_SHARE, TRACE_MM = 0.1, 0.005  # how much it can change a total farther away, through the motion of the rain


@lru_cache(maxsize=4096)
def _decode(metadata, objects, selection):
    buffer = default_buffer_prototype().buffer
    store = {key: buffer.from_bytes(content) for key, content in (("zarr.json", metadata.encode()), *objects)}
    return np.asarray(zarr.open_array(zarr.storage.MemoryStore(store), mode="r", zarr_format=3)[selection])


class Store:
    """A store's objects at one moment. Only those that differ from another's need to be decoded."""

    def __init__(self, name, objects):
        self.name, self.objects = name, objects
        self.group = json.loads(objects["zarr.json"])
        members = self.group["consolidated_metadata"]["metadata"]
        self.arrays = {name: member for name, member in members.items() if member["node_type"] == "array"}
        timed = [name for name, array in self.arrays.items() if array["dimension_names"][0] == "time"]
        self.fields = [name for name in timed if name not in AXIS_ARRAYS]
        self.coordinates = [name for name in self.arrays if name not in timed]

    def chunks(self, name, *index):
        prefix = "/".join(map(str, (name, "c", *index, "")))
        keys = sorted(key for key in self.objects if f"{key}/".startswith(prefix))
        return tuple((key.removeprefix(f"{name}/"), self.objects[key]) for key in keys)

    def read(self, name, *index):
        return _decode(json.dumps(self.arrays[name]), self.chunks(name, *index), index)

    def parts(self, name, step):
        """The indices that hold a step's objects: one for each platform, where each has its own."""
        array = self.arrays[name]
        if array["dimension_names"][1] != "platform" or array["chunk_grid"]["configuration"]["chunk_shape"][1] != 1:
            return {(step,)} if self.chunks(name, step) else set()
        return {(step, int(key.split("/")[2])) for key, _ in self.chunks(name, step)}

    def dims(self, name, index):
        return self.arrays[name]["dimension_names"][len(index) :]

    def observed(self, name, *index):
        values = self.read(name, *index)
        return ~np.isnan(values) if values.dtype.kind == "f" else values != self.arrays[name]["fill_value"]

    @cached_property
    def complete(self):
        return set(np.flatnonzero(self.read("complete")).tolist())

    def scans(self, step):
        """The rows of a window of Level 2, by their times."""
        return {time: row for row, time in enumerate(self.read("scan_time", step).tolist()) if time != NO_TIME}

    def scan(self, step, row, without=(), flags=0):
        """The values of a scan, with these bits added to its quality."""
        rows = {name: self.read(name, step)[row] for name in sorted(self.fields) if "/" not in name}
        rows["quality"] = rows["quality"] | np.uint16(flags)
        return [values.tobytes() for name, values in rows.items() if name not in without]


def objects_by_store(root):
    stores = defaultdict(dict)
    for path, (content, _) in snapshot(root).items():
        name, found, key = path.partition(".zarr/")
        if found and (name in PRODUCT_OF or name.startswith("l2/")) and not key.endswith(".partial"):
            stores[name][key] = content
    return stores


def read_stores(root):
    return {name: Store(name, objects) for name, objects in objects_by_store(root).items()}


def axis_of(store):
    return TimeAxis.of(ORIGIN, PRODUCT_OF[store].unit if store in PRODUCT_OF else "window")


def feeds(platform, window, store, step):
    """Whether a window of Level 2 bears on a step of a store."""
    if store not in PRODUCT_OF:
        return (store, step) == (f"l2/{platform}", window)
    start, reach = ORIGIN + window * WINDOW, PRODUCT_OF[store].whole_reach
    return step in axis_of(store).between(start - reach, start + WINDOW + reach)


@dataclass
class Loss:
    """An orbit of which the archive once had a file that it has no longer, or has with less."""

    platform: str
    windows: list[int]
    lon: float
    rivalled: bool  # the archive still has some of its scans, perhaps with other values
    versions: list[Store]  # the Level 2 of each file that it ever had, processed alone
    destroyed: frozenset = frozenset()  # the windows and variables of its platform whose object was deleted or cut


def compare(stores, expected, everything, losses):
    """How the stores fall short of an undisturbed run's. ``everything`` is a run over all orbits that there are."""
    for name in sorted(stores.keys() | expected.keys()):
        store, calm = stores.get(name), expected.get(name)
        if store is None:
            yield f"{name} is missing"
            continue
        faults = list(_layout_faults(store, everything[name]))
        yield from faults
        if not faults:
            for step in range(everything[name].arrays["time"]["shape"][0]):
                near = [loss for loss in losses if any(feeds(loss.platform, one, name, step) for one in loss.windows)]
                faults = _step_faults(store, calm, everything[name], step, near)
                yield from (f"{name}[{step}]: {fault}" for fault in faults)


def _layout_faults(store, full):
    length = store.arrays["time"]["shape"][0]
    if store.group["attributes"] != full.group["attributes"] or store.arrays.keys() != full.arrays.keys():
        yield f"{store.name} has other attributes or variables"
        return
    for name, member in store.group["consolidated_metadata"]["metadata"].items():
        if not _describes(store.objects.get(f"{name}/zarr.json", b""), member):
            yield f"{store.name}: {name}/zarr.json is missing, or is not what the store's own metadata says"
    for name, array in full.arrays.items():
        shape = array["shape"] if name in full.coordinates else [length, *array["shape"][1:]]
        if store.arrays[name] != array | {"shape": shape}:
            yield f"{store.name}: {name} has other metadata"
    for name in ("time", "time_bounds", *full.coordinates):
        if not np.array_equal(store.read(name), full.read(name)[: None if name in full.coordinates else length]):
            yield f"{store.name}: the coordinate {name} differs"
    if (store.read("revision") < store.read("complete")).any():
        yield f"{store.name} has the revisions {store.read('revision')}"


def _describes(content, member):
    try:
        own = json.loads(content)
    except ValueError:
        return False
    return own == member or own["node_type"] == member["node_type"] == "group"


def _step_faults(store, calm, full, step, losses):
    due = bool(calm and step in calm.complete)
    if step not in store.complete:
        if due:
            yield "it is not complete"
        elif not losses and any(store.parts(name, step) for name in store.fields):
            yield "it has values that no granule gave"
    elif not (due or losses):
        yield "it is complete, and no granule gave it"
    elif store.read("science_version")[step] != full.read("science_version")[step]:
        yield "it has another science version"
    elif not losses:
        if names := [name for name in store.fields if any(_differences(store, calm, name, step))]:
            yield f"{', '.join(names)} differ"
    elif store.name in PRODUCT_OF:
        yield from (f"{fault} than all the orbits give" for fault in _too_large(store, full, step))
        if due:
            yield from (f"{fault} than an undisturbed run" for fault in shortfalls(store, calm, step))
            yield from _unexplained(store, calm, step, losses)
    else:
        yield from _scan_faults(store, calm if due else None, step, losses)


def _differences(store, other, name, step):
    """Each part of a step that differs, and where."""
    for index in sorted(store.parts(name, step) | other.parts(name, step)):
        if store.chunks(name, *index) != other.chunks(name, *index):
            one, two = store.read(name, *index), other.read(name, *index)
            if (where := (one != two) & ((one == one) | (two == two))).any():
                yield index, where


def shortfalls(store, other, step):
    """How a step holds less than the same step of another store, or of this one earlier."""
    if store.name not in PRODUCT_OF:
        if lacking := other.scans(step).keys() - store.scans(step).keys():
            yield f"it has {len(lacking)} scans fewer"
        return
    for name in store.fields:
        for index, _ in _differences(store, other, name, step):
            if cells := (other.observed(name, *index) & ~store.observed(name, *index)).sum():
                yield f"{name} has {cells} values fewer"
            elif COUNT.search(name) and (store.read(name, *index) < other.read(name, *index)).any():
                yield f"{name} is smaller"


def _too_large(store, full, step):
    for name in filter(COUNT.search, store.fields):
        if any((store.read(name, *at) > full.read(name, *at)).any() for at, _ in _differences(store, full, name, step)):
            yield f"{name} is larger"


def _unexplained(store, calm, step, losses):
    """A cell may have another value if its count is larger, or if a lost file gave it the same scans otherwise.

    In the totals, a lost file also bears on the cells around it and on the motion, and may have lengthened the record.
    """
    is_total = "provisional" in store.fields
    for name in store.fields:
        for index, where in _differences(store, calm, name, step):
            dims = store.dims(name, index)
            if dims[-1:] != ["lon"]:
                continue
            counts = [one for one in filter(COUNT.search, store.fields) if store.dims(one, index) == dims]
            wrong = where & calm.observed(name, *index)
            one, other = store.read(name, *index), calm.read(name, *index)
            if is_total and one.dtype.kind == "f":
                wrong &= ~np.isclose(one, other, MOTION_SHARE, TRACE_MM)
            if name == "provisional":
                wrong &= one > other
            for count in counts + ["hours_covered"] * ("hours_covered" in store.fields):
                wrong &= store.read(count, *index) <= calm.read(count, *index)
            for loss in losses:
                if loss.rivalled or is_total or not counts:
                    wrong &= abs(store.read("lon") - loss.lon) > NEAR_DEGREES
            if wrong.any():
                yield f"{name} differs in {wrong.sum()} cells whose count is no larger"


def _scan_faults(store, calm, step, losses):
    """Every scan is there once and in order, with the values of the undisturbed run or of a file that was lost.

    A variable may be empty in a scan that no file has any more, if its own object was destroyed too. If that is
    its position, its quality must say so.
    """
    scans, times = store.scans(step), store.read("scan_time", step)
    if sorted(scans) != times[: len(scans)].tolist() or (times[len(scans) :] != NO_TIME).any():
        yield "its scans are repeated or out of order"
    if calm:
        yield from (f"{fault} than an undisturbed run" for fault in shortfalls(store, calm, step))
    origins = [
        one for one in (calm, *(one for loss in losses for one in loss.versions)) if one and step in one.complete
    ]
    origins = [(one, one.scans(step)) for one in origins]
    destroyed = {name for loss in losses for window, name in loss.destroyed if window == step and "/" not in name}
    remade, wrong = calm.scans(step) if calm else {}, 0
    for time, row in scans.items():
        gone = [name for name in destroyed if time not in remade and not store.observed(name, step)[row].any()]
        values = store.scan(step, row, gone)
        flags = Quality.NO_LOCATION if {"lat", "lon"} & set(gone) else 0
        wrong += not any(time in rows and one.scan(step, rows[time], gone, flags) == values for one, rows in origins)
    if wrong:
        yield f"{wrong} scans have values that they should not"


class HighWater:
    """All that a reader could once see as complete, less what the history destroyed beyond recovery.

    That is a window of Level 2 that lost an object, and a product's step that lost one as well as a window under it.
    A step also counts as hit if its store's markers and its month of the ledger are damaged together.
    """

    def __init__(self):
        self._seen = defaultdict(list)  # stores as they were, by name and step
        self._unmended = set()  # steps that were hit since the last calm run
        self._windows_hit = set()

    def look(self, root):
        for name, objects in objects_by_store(root).items():
            try:
                store = Store(name, objects)
                steps = store.complete
            except (KeyError, TypeError, ValueError, RuntimeError):  # half made, or damaged: a reader sees nothing
                continue
            for step in steps:
                if (name, step) not in self._unmended:
                    self._seen[name, step].append(store)

    def hit(self, store, step):
        self._unmended |= {(name, step) for name in (PRODUCT_OF[store].schemas if store in PRODUCT_OF else [store])}
        if store not in PRODUCT_OF:
            self._windows_hit.add((store.removeprefix("l2/"), step))
        for name, index in self._unmended:
            if any(feeds(*window, name, index) for window in self._windows_hit):
                self._seen.pop((name, index), None)

    def mended(self):
        self._unmended.clear()

    def compare(self, stores):
        for (name, step), earlier in sorted(self._seen.items()):
            if name not in stores or step not in stores[name].complete:
                yield f"{name}[{step}]: it was complete, and is no longer"
            elif faults := [fault for one in earlier for fault in shortfalls(stores[name], one, step)]:
                yield f"{name}[{step}]: {faults[0]} than before"
