"""Paint pixels onto a grid and average them within each overpass of each cell.

Ellipses are sampled on a lattice of about 0.1 degree; a coarser cell collects the lattice points inside it, so it is
not blurred. A point at offset d from a pixel gets the weight 1 - d' inv(S) d, scaled so that the pixel's weights add up
to its share of the swath's area. S is the pixel's ellipse, widened by one lattice cell. The scheme is ours.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rainlib.io.kernels import kernel
from rainlib.level3.grid import Grid
from rainlib.sensors.geometry import EARTH_RADIUS_KM, KM_PER_DEGREE

LATTICE_DEG = 0.1  # about the finest sampling of any instrument
OVERPASS_MINUTES = 30.0  # longer than a swath takes to cross a cell, shorter than an orbit
_FIRST_CAPACITY = 1 << 20  # overpasses of cells

# The table has a row for each overpass of each cell: its first minute, and then these columns for each layer.
_START = 0
_WEIGHT, _MASKED, _CENTRES, _SUMS = range(4)  # the weighted sums of the layer's values come last


class Pixels(NamedTuple):
    """Located pixels in order of time, along the last axis of each array."""

    lat: np.ndarray
    lon: np.ndarray
    minute: np.ndarray
    ellipse: np.ndarray  # (3, pixel), see rainlib.level3.merged.footprints
    area: np.ndarray
    values: np.ndarray  # (value, pixel); NaN as the first value of a layer masks the ground in that layer


def paint(blocks: Iterable[Pixels], grid: Grid, layers: int = 1) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of flat cell indices and their mean values (value, cell). A cell appears once for each overpass.

    The values are ``layers`` groups of equal length, each with its own mask. An overpass counts in a layer where a
    valid pixel is centred in the cell, or valid pixels outweigh the masked ones. In its other layers it is NaN.
    """
    split = max(1, round(grid.resolution / LATTICE_DEG))
    lattice = Grid(grid.resolution / split, grid.max_latitude)
    rows, columns = (_sin_cos(centres) for centres in (lattice.lat, lattice.lon))
    cell_row, cell_column = (np.arange(size) // split for size in lattice.shape)
    latest = np.full(grid.shape, -1, np.int32)
    cells, table, used = np.zeros(0, np.int32), np.zeros((0, 0), np.float32), 0
    for pixels in (block for block in blocks if block.lat.size):
        shapes, boxes = _on_lattice(pixels, lattice)
        values = np.ascontiguousarray(pixels.values, np.float32).reshape(layers, len(pixels.values) // layers, -1)
        done = 0
        while done < pixels.lat.size:
            if done or not cells.size or used + boxes[2, 0] * boxes[3, 0] > cells.size:
                cells, table = _grown(cells, table, 1 + layers * _SUMS + len(pixels.values))
            done, used = _accumulate(
                shapes, boxes, values, rows, columns, cell_row, cell_column, latest, cells, table, done, used
            )
    for start in range(0, used, 1 << 16):
        part = table[start : min(start + (1 << 16), used), 1:].T
        part = part.reshape(layers, -1, part.shape[1])
        counts = (part[:, _WEIGHT] > part[:, _MASKED]) | (part[:, _CENTRES] > 0)
        means = part[:, _SUMS:] / np.where(counts, part[:, _WEIGHT], np.nan)[:, None]
        kept = counts.any(axis=0)
        yield cells[start : start + kept.size][kept], means.reshape(-1, kept.size).compress(kept, axis=1)


def _sin_cos(degrees: np.ndarray) -> np.ndarray:
    radians = np.radians(degrees)
    return np.stack([np.sin(radians), np.cos(radians)]).astype(np.float32)


def _grown(cells: np.ndarray, table: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    capacity = max(_FIRST_CAPACITY, 2 * cells.size)
    more_cells, more_table = np.zeros(capacity, np.int32), np.zeros((capacity, width), np.float32)
    if cells.size:
        more_cells[: cells.size], more_table[: cells.size] = cells, table
    return more_cells, more_table


def _on_lattice(pixels: Pixels, lattice: Grid) -> tuple[np.ndarray, np.ndarray]:
    """What the kernel needs of each pixel: its place, inverse ellipse and weight, and the lattice points to try."""
    step = lattice.resolution
    sin_lat, cos_lat = _sin_cos(pixels.lat)
    # Half the square of the cell's sides, and a little more, puts the nearest lattice point inside every ellipse.
    widening = 0.51 * float(step * KM_PER_DEGREE) ** 2
    a, b, c = pixels.ellipse[0] + widening * cos_lat**2, pixels.ellipse[1], pixels.ellipse[2] + widening
    determinant = a * c - b * b
    inverse = np.stack([c, -2 * b, a]) * (EARTH_RADIUS_KM**2 / determinant)
    weight = pixels.area / np.sqrt(determinant)
    shapes = np.vstack([sin_lat, cos_lat, _sin_cos(pixels.lon), inverse, weight, pixels.minute], dtype=np.float32)

    reach = np.sqrt((a + c) / 2 + np.sqrt((a - c) ** 2 / 4 + b * b)) / KM_PER_DEGREE
    reach_east = reach / np.maximum(np.cos(np.radians(np.abs(pixels.lat) + reach)), 1e-6)
    row, column = (pixels.lat + lattice.max_latitude) / step, (pixels.lon + 180) / step
    height, width = lattice.shape
    south = np.clip(np.ceil(row - 0.5 - reach / step), 0, height)
    north = np.clip(np.floor(row + 0.5 + reach / step), 0, height)
    west = np.ceil(column - 0.5 - np.minimum(reach_east, 180) / step)
    across = np.minimum(np.floor(column + 0.5 + reach_east / step) - west, width)
    boxes = np.array([south, west, north - south, across, np.floor(row), column], np.int32)
    boxes[1::4] %= width
    return shapes, boxes


@kernel
def _accumulate(
    shapes: np.ndarray,
    boxes: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    cell_row: np.ndarray,
    cell_column: np.ndarray,
    latest: np.ndarray,
    cells: np.ndarray,
    table: np.ndarray,
    first: int,
    used: int,
) -> tuple[int, int]:
    """Add pixels from ``first`` on until the table may overflow. Returns the next pixel and the rows in use."""
    width = cell_column.size
    for p in range(first, shapes.shape[1]):
        if used + boxes[2, p] * boxes[3, p] > cells.size:
            return p, used
        sin_lat, cos_lat, sin_lon, cos_lon = shapes[0, p], shapes[1, p], shapes[2, p], shapes[3, p]
        a, b, c, scale, minute = shapes[4, p], shapes[5, p], shapes[6, p], shapes[7, p], shapes[8, p]
        for i in range(boxes[0, p], boxes[0, p] + boxes[2, p]):
            for unwrapped in range(boxes[1, p], boxes[1, p] + boxes[3, p]):
                j = unwrapped - width if unwrapped >= width else unwrapped
                east = rows[1, i] * (columns[0, j] * cos_lon - columns[1, j] * sin_lon)
                north = rows[0, i] * cos_lat - rows[1, i] * sin_lat * (
                    columns[1, j] * cos_lon + columns[0, j] * sin_lon
                )
                weight = (1 - (a * east * east + b * east * north + c * north * north)) * scale * rows[1, i]
                if not weight > 0:
                    continue
                y, x = cell_row[i], cell_column[j]
                slot = latest[y, x]
                if slot < 0 or minute - table[slot, _START] > OVERPASS_MINUTES:
                    slot = latest[y, x] = used
                    cells[slot], table[slot, _START] = y * latest.shape[1] + x, minute
                    used += 1
                for layer in range(values.shape[0]):
                    at = 1 + layer * (_SUMS + values.shape[1])
                    if math.isnan(values[layer, 0, p]):
                        table[slot, at + _MASKED] += weight
                        continue
                    table[slot, at + _WEIGHT] += weight
                    table[slot, at + _CENTRES] += (i == boxes[4, p]) & (j == boxes[5, p])
                    for k in range(values.shape[1]):
                        table[slot, at + _SUMS + k] += weight * values[layer, k, p]
    return shapes.shape[1], used
