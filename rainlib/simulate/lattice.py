"""Square lattices fixed to the Earth: one on each of six stereographic maps, centred on the faces of a cube.

The maps are conformal, so a footprint stays an ellipse, and being fixed, a node is the same node for every caller.
"""

from dataclasses import dataclass

import numpy as np

from rainlib.sensors.geometry import EARTH_RADIUS_KM


def unit_vectors(lat: np.ndarray, lon: np.ndarray, azimuth_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions, and the directions of these azimuths on the ground: each (3, point)."""
    north, east, turn = (np.asarray(angle, np.float32) * (np.pi / 180) for angle in (lat, lon, azimuth_deg))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(north), np.cos(north), np.sin(east), np.cos(east)
    northward, eastward = np.cos(turn), np.sin(turn)
    inward = northward * sin_lat
    look = [-inward * cos_lon - eastward * sin_lon, eastward * cos_lon - inward * sin_lon, northward * cos_lat]
    return np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]), np.stack(look)


def nearest_face(unit: np.ndarray) -> np.ndarray:
    """0 to 2 for the positive ends of the axes, 3 to 5 for the negative."""
    x, y, z = np.abs(unit)
    negative = (unit < 0) * np.int8(3)
    return np.where((x >= y) & (x >= z), negative[0], np.where(y >= z, negative[1] + 1, negative[2] + 2))


@dataclass(frozen=True)
class Lattice:
    """Coordinates count cells from the face's centre, where a cell is ``cell_km`` wide; elsewhere it is smaller."""

    face: int
    cell_km: float

    def project(self, unit: np.ndarray, look: np.ndarray) -> np.ndarray:
        """Rows: x, y, the cosine and sine of the look's direction on the map, and cells per km."""
        axis, sign = self.face % 3, 1 - 2 * (self.face // 3)
        a, b = (axis + 1) % 3, (axis + 2) % 3
        inverse = 1 / (1 + sign * unit[axis])
        x, y, tilt = unit[a] * inverse, unit[b] * inverse, sign * look[axis]
        cells = 2 * EARTH_RADIUS_KM / self.cell_km
        return np.stack([x * cells, y * cells, look[a] - x * tilt, look[b] - y * tilt, inverse * (2 / self.cell_km)])

    def position(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude in degrees."""
        axis, sign = self.face % 3, 1 - 2 * (self.face // 3)
        u, v = (np.asarray(c, np.float32) * (self.cell_km / (2 * EARTH_RADIUS_KM)) for c in (x, y))
        parts = (sign * (1 - u * u - v * v) / 2, u, v)
        px, py, pz = (parts[(k - axis) % 3] for k in range(3))
        return np.arctan2(pz, np.sqrt(px * px + py * py)) * (180 / np.pi), np.arctan2(py, px) * (180 / np.pi)
