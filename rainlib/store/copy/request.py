"""What a copy is to hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rainlib.errors import UsageError
from rainlib.level3.region import Region
from rainlib.store.axis import TimeAxis
from rainlib.windows import TimeLike, label, parse_time, whole_windows, window_of

LAYOUTS = ("steps", "series")
EDGE_DEG = 1e-6  # a cell that only touches the region's edge is outside


@dataclass(frozen=True)
class Request:
    origin: np.datetime64 | None = None
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    region: Region | None = None
    series: bool = False

    @classmethod
    def parse(
        cls,
        origin: TimeLike | None,
        start: TimeLike | None,
        end: TimeLike | None,
        region: str | Sequence[float] | None,
        layout: str,
    ) -> Self:
        if layout not in LAYOUTS:
            raise UsageError(f"unknown layout {layout!r}; choose from {', '.join(LAYOUTS)}")
        first = None if origin is None else window_of(parse_time(origin))
        box = None if region is None else Region.parse(region)
        return cls(first, *whole_windows(start, end), box, layout == "series")

    @property
    def excerpt(self) -> str:
        """How the copy differs from a root that runs can extend; empty if it does not."""
        parts = [
            f"{word} {label(time)}" for word, time in (("from", self.start), ("before", self.end)) if time is not None
        ]
        if box := self.region:
            parts.append(f"region {box.south:g},{box.north:g},{box.west:g},{box.east:g}")
        return ", ".join(parts + ["series layout"] * self.series)

    def origin_after(self, old: np.datetime64) -> np.datetime64:
        """The origin of the copy of a root that has this one."""
        first = old if self.start is None else max(old, self.start)
        if self.origin is not None and self.origin > first:
            raise UsageError(f"origin: {label(self.origin)} is later than {label(first)}; use --start to cut a period")
        return first if self.origin is None else self.origin

    def has_step(self, name: str) -> bool:
        """Whether the period overlaps the hour, day or month of this name."""
        time = np.datetime64(name)
        return bool(
            (self.start is None or time >= self.start.astype(time.dtype)) and (self.end is None or time < self.end)
        )

    def steps(self, axis: TimeAxis, length: int) -> np.ndarray:
        """The indices of the steps that overlap the period."""
        edges = axis.edges(length).astype("datetime64[s]")
        first = 0 if self.start is None else np.searchsorted(edges[1:], self.start, side="right")
        return np.arange(first, length if self.end is None else np.searchsorted(edges[:-1], self.end))


def cells_in(region: Region, lat: np.ndarray, lon: np.ndarray) -> dict[str, np.ndarray]:
    """The indices of a regular grid's cells that overlap a region, northwards and eastwards, by dimension."""
    reach = max((axis[1] - axis[0] for axis in (lat, lon) if axis.size > 1), default=0) / 2 - EDGE_DEG
    rows = np.flatnonzero((lat + reach > region.south) & (lat - reach < region.north))
    east = (lon + reach - region.west) % 360
    columns = np.flatnonzero(east < region.width + 2 * reach)
    return {"lat": rows, "lon": columns[np.argsort(east[columns])]}
