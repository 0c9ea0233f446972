"""A box of latitude and longitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rainlib.errors import UsageError


@dataclass(frozen=True)
class Region:
    """Edges in degrees. The box runs eastwards from ``west``, so 170, -170 spans 20 degrees across 180."""

    south: float
    north: float
    west: float
    east: float

    def __post_init__(self) -> None:
        if not -90 <= self.south < self.north <= 90:
            raise UsageError(f"region: south ({self.south}) must be less than north ({self.north}), within -90 to 90")
        if not (-180 <= self.west <= 360 and -180 <= self.east <= 360 and 0 < self.width <= 360):
            raise UsageError(
                f"region: west ({self.west}) and east ({self.east}) must lie within -180 to 360"
                " and span more than 0 and at most 360 degrees"
            )

    @classmethod
    def parse(cls, value: str | Sequence[float]) -> Self:
        """From ``"S,N,W,E"`` or four numbers."""
        try:
            south, north, west, east = map(float, value.split(",") if isinstance(value, str) else value)
        except (TypeError, ValueError):
            raise UsageError(f"region: {value!r} is not four numbers S,N,W,E such as -20,-10,60,70") from None
        return cls(south, north, west, east)

    @property
    def width(self) -> float:
        return self.east - self.west if self.east >= self.west else (self.east - self.west) % 360

    def holds(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return (lat >= self.south) & (lat <= self.north) & ((lon - self.west) % 360 <= self.width)

    def is_near(self, lat: np.ndarray, lon: np.ndarray, arc_deg: float) -> np.ndarray:
        """True for every point within this arc of the box, and for some beyond."""
        sine = np.sin(np.radians(arc_deg)) / np.cos(np.radians(lat))
        margin = np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1))), 180)  # else the arc passes a pole
        beside = (lon - self.west + margin) % 360 <= self.width + 2 * margin
        return beside & (lat >= self.south - arc_deg) & (lat <= self.north + arc_deg)
