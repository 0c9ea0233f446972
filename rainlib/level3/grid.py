"""The regular latitude-longitude grid of the maps."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Grid:
    """Cells of ``resolution`` degrees at all longitudes, between ``max_latitude`` south and north."""

    resolution: float
    max_latitude: float

    @property
    def shape(self) -> tuple[int, int]:
        return round(2 * self.max_latitude / self.resolution), round(360 / self.resolution)

    @property
    def lat(self) -> np.ndarray:
        """Cell centres, from south to north."""
        return self._centres(self.shape[0])

    @property
    def lon(self) -> np.ndarray:
        """Cell centres, eastwards from 180 degrees west."""
        return self._centres(self.shape[1])

    def _centres(self, count: int) -> np.ndarray:
        return np.round((np.arange(count) - (count - 1) / 2) * self.resolution, 8)
