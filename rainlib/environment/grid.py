"""Bilinear interpolation from a latitude-longitude grid, in whatever order and convention its axes are held."""

from typing import NamedTuple

import numpy as np

DECIMALS = 4  # of a degree: float32 holds 359.9 and -0.1 alike only to this
SEAM_CELLS = 1.5  # a wider gap between longitudes is the outside of a regional grid


class _Sides(NamedTuple):
    """The two neighbours of each point along one axis."""

    indices: tuple[np.ndarray, np.ndarray]
    weights: tuple[np.ndarray, np.ndarray]


class Stencil:
    """The four grid points around each pixel. A grid reaches half a cell beyond its outermost points."""

    def __init__(self, grid_lat: np.ndarray, grid_lon: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> None:
        rows = _sides(*np.unique(_rounded(grid_lat), return_index=True), lat)
        nodes, order = _eastward(grid_lon)
        west = nodes[0] - (0 if order[0] == order[-1] else (nodes[1] - nodes[0]) / 2)
        columns = _sides(nodes, order, (lon.astype(np.float64) - west) % 360 + west)
        self._indices = [row * np.int32(grid_lon.size) + column for row in rows.indices for column in columns.indices]
        self._weights = [row * column for row in rows.weights for column in columns.weights]
        self.inside: np.ndarray = np.logical_or.reduce([weight > 0 for weight in self._weights])

    def sample(self, plane: np.ndarray, scans: np.ndarray) -> np.ndarray:
        """A (lat, lon) plane at these scans' pixels. Masked points are left out; with none left the result is NaN."""
        flat = plane.ravel()
        total, share = np.zeros((2, len(scans), self.inside.shape[1]), np.float32)
        for indices, weights in zip(self._indices, self._weights, strict=True):
            values = flat.take(indices[scans])
            weight = weights[scans] * ~np.isnan(values)
            total += weight * np.nan_to_num(values, copy=False)
            share += weight
        return np.divide(total, share, out=np.full_like(total, np.nan), where=share > 0)


def _rounded(degrees: np.ndarray) -> np.ndarray:
    return np.round(degrees.astype(np.float64), DECIMALS)


def _eastward(lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising longitudes and their columns. A global grid repeats its first column at the end."""
    nodes, order = np.unique(_rounded(_rounded(lon) % 360), return_index=True)
    gaps = np.diff(nodes, append=nodes[0] + 360)
    if gaps.max() <= SEAM_CELLS * gaps.min():
        return np.append(nodes, nodes[0] + 360), np.append(order, order[0])
    first = (int(gaps.argmax()) + 1) % nodes.size
    return np.r_[nodes[first:], nodes[:first] + 360], np.roll(order, -first)


def _sides(nodes: np.ndarray, order: np.ndarray, points: np.ndarray) -> _Sides:
    inside = (points >= 1.5 * nodes[0] - 0.5 * nodes[1]) & (points <= 1.5 * nodes[-1] - 0.5 * nodes[-2])
    place = np.interp(np.where(inside, points, nodes[0]), nodes, np.arange(nodes.size))
    below = np.minimum(place.astype(np.int32), nodes.size - 2)
    above = (place - below).astype(np.float32)
    order = order.astype(np.int32)
    return _Sides((order[below], order[below + 1]), ((1 - above) * inside, above * inside))
