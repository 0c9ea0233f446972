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
