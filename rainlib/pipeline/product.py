"""What a product is, and what it is given to build one step. See docs/architecture.md."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from rainlib.settings import Settings
from rainlib.store.axis import Unit
from rainlib.store.ledger import Record, Sizes, WindowRecord
from rainlib.store.schema import SUMS, Schema
from rainlib.store.steps import Objects, StepStore
from rainlib.swath import PIXEL_DIMS

LEVEL2 = "l2"


@dataclass(frozen=True)
class Source:
    """A store that a step is built from, with the ledger's records of the steps that count, in order of time."""

    name: str
    store: StepStore
    records: Mapping[np.datetime64, Record]

    @property
    def windows(self) -> dict[np.datetime64, WindowRecord]:
        """Of Level 2, the windows that have scans."""
        return {time: one for time, one in self.records.items() if isinstance(one, WindowRecord) and one.scans}

    def read(self, time: np.datetime64, names: Sequence[str], length: int | None = None) -> dict[str, np.ndarray]:
        """Variables of a step as they are stored. Raises ``DamageError`` if an object is gone or cut."""
        return self.store.read(time, names, length, self.records[time].sizes_in(self.name))

    def sums(self, window: np.datetime64, name: str = SUMS) -> dict[str, np.ndarray]:
        return self.store.read_sums(window, self.records[window].sizes_in(self.name), name)

    def swath(self, window: np.datetime64, names: Sequence[str]) -> xr.Dataset:
        """These variables of a window of Level 2, with their positions and times, and without padding."""
        values = self.read(window, [*names, "lat", "lon", "scan_time"], self.windows[window].scans)
        scan_time = values.pop("scan_time").astype("datetime64[ms]").astype("datetime64[ns]")
        planes = {name: (PIXEL_DIMS, plane) for name, plane in values.items()}
        return xr.Dataset(planes, {"scan_time": ("scan", scan_time)}).set_coords(["lat", "lon"])


@dataclass
class Step:
    """One unit of a product, to be built on a worker."""

    time: np.datetime64
    settings: Settings
    sources: Mapping[str, Source]  # by platform if it is built from Level 2, else by product
    changed: Sequence[str]  # the sources that differ from when it was last built
    stores: Mapping[str, StepStore]
    counts: Sequence[str]  # those of the product
    guarded: Mapping[str, Sizes | None]  # the stores whose stored step may hold more than the sources now give
    objects: dict[str, Objects] = field(default_factory=dict)
    memory: dict[str, Any] = field(default_factory=dict)  # shared with the later steps of a task, to save work
    kept: bool = False  # whether any stored value stayed

    def write(self, store: str, values: Mapping[str, np.ndarray], place: int | None = None) -> None:
        """Give variables of a store their values: for the whole step, or one place of its first dimension.

        A count guards the variables of its shape that are written in the same call.
        """
        if store in self.guarded:
            values = self._no_less(store, values, slice(None) if place is None else place)
        self.objects.setdefault(store, {}).update(self.stores[store].encode(values, place))

    def _no_less(self, store: str, values: Mapping[str, np.ndarray], part: int | slice) -> dict[str, np.ndarray]:
        """A stored cell stays if its count is higher; without a count, if the new one is empty."""
        old, _ = self.stores[store].salvage(self.time, list(values), part, self.guarded[store])
        higher = {old[name].shape: old[name] > values[name] for name in self.counts if name in old}
        joined = dict(values)
        for name, before in old.items():
            fill = self.stores[store].fill_of(name).flat[0]
            empty = [np.isnan(one) if np.isnan(fill) else one == fill for one in (before, values[name])]
            stays = higher.get(before.shape, empty[1] & ~empty[0])
            joined[name] = np.where(stays, before, values[name])
            self.kept |= bool(stays.any())
        return joined


@dataclass(frozen=True)
class Product:
    """Stores that are built from Level 2 or from another product, one unit of time at once."""

    name: str  # that of its main store
    title: str  # as in "3 of <title> written"
    label: str  # of its progress bar
    unit: Unit
    schemas: Mapping[str, Callable[[Settings], Schema]]  # by store
    build: Callable[[Step], None]
    built_from: "Product | None" = None  # None is Level 2
    reach_hours: int = 0  # how far before and after its own time a step needs its input
    counts: tuple[str, ...] = ()  # the variables that say how much a cell was made from
    steps_per_task: int = 1  # the most; they are built in order of time

    @property
    def input_unit(self) -> Unit:
        return self.built_from.unit if self.built_from else "window"

    @property
    def whole_reach(self) -> np.timedelta64:
        """How far a change in Level 2 spreads in this product."""
        own = np.timedelta64(self.reach_hours, "h")
        return own + self.built_from.whole_reach if self.built_from else own
