"""What a product is, and what it is given to build one step. See docs/architecture.md."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rainlib.settings import Settings
from rainlib.store.axis import Unit
from rainlib.store.ledger import Record, WindowRecord
from rainlib.store.schema import Schema
from rainlib.store.steps import StepStore
from rainlib.swath import PIXEL_DIMS

LEVEL2 = "l2"


@dataclass(frozen=True)
class Source:
    """A store that a step is built from, with the ledger's records of the steps that count, in order of time."""

    store: StepStore
    records: Mapping[np.datetime64, Record]

    @property
    def windows(self) -> dict[np.datetime64, WindowRecord]:
        """Of Level 2, the windows that have scans."""
        return {time: one for time, one in self.records.items() if isinstance(one, WindowRecord) and one.scans}

    def swath(self, window: np.datetime64, names: Sequence[str]) -> xr.Dataset:
        """These variables of a window of Level 2, with their positions and times, and without padding."""
        values = self.store.read(window, [*names, "lat", "lon", "scan_time"], self.windows[window].scans)
        scan_time = values.pop("scan_time").astype("datetime64[ms]").astype("datetime64[ns]")
        planes = {name: (PIXEL_DIMS, plane) for name, plane in values.items()}
        return xr.Dataset(planes, {"scan_time": ("scan", scan_time)}).set_coords(["lat", "lon"])


@dataclass(frozen=True)
class Step:
    """One unit of a product, to be built on a worker."""

    time: np.datetime64
    settings: Settings
    sources: Mapping[str, Source]  # by platform if it is built from Level 2, else by product
    changed: Sequence[str]  # the sources that differ from when it was last built
    stores: Mapping[str, StepStore]

    def write(self, store: str, values: Mapping[str, np.ndarray], place: int | None = None) -> None:
        """Give variables of a store their values: for the whole step, or one place of its first dimension."""
        self.stores[store].write(self.time, values, place)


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

    @property
    def whole_reach(self) -> np.timedelta64:
        """How far a change in Level 2 spreads in this product."""
        own = np.timedelta64(self.reach_hours, "h")
        return own + self.built_from.whole_reach if self.built_from else own
