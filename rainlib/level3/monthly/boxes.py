"""The five-degree boxes of the monthly products, and the subsets of a month."""

import numpy as np

from rainlib.level3.grid import Grid

GRID = Grid(resolution=5.0, max_latitude=70.0)
LAT, LON = GRID.lat, GRID.lon
SHAPE = GRID.shape
BOXES = LAT.size * LON.size
OUTSIDE = BOXES  # the number given to a pixel in no box

NODES = ("ascending", "descending")
SUBSETS = ("all", "even", "odd", *NODES)


def box_of(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Boxes numbered along rows from the south-west. A box holds its southern and western edges."""
    row = np.floor(lat / GRID.resolution) + LAT.size // 2
    column = np.floor(lon / GRID.resolution) + LON.size // 2
    column -= LON.size * np.floor(column / LON.size)
    inside = (row >= 0) & (row < LAT.size) & np.isfinite(column)
    return np.where(inside, row * LON.size + column, OUTSIDE).astype(np.int16)


def node_of(lat: np.ndarray, segments: list[slice]) -> np.ndarray:
    """Each scan's place in ``NODES``, from the way that its middle moves. A lone scan counts as ascending."""
    node = np.zeros(len(lat), np.intp)
    for scans in segments:
        middle = lat[scans, lat.shape[1] // 2]
        known = np.flatnonzero(np.isfinite(middle))
        if known.size > 1:
            node[scans] = np.interp(np.arange(middle.size), known, np.gradient(middle[known])) < 0
    return node
