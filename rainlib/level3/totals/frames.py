"""What was observed around one time, blurred to a ladder of scales. An unobserved cell has no weight: it is not dry."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rainlib.io.kernels import kernel
from rainlib.sensors.geometry import EARTH_RADIUS_KM

WEIGHT, RATE, SIGMA, FROZEN, HOURS = range(5)  # a cell's values; all but the first are multiplied by the weight
LAYERS = 5
UNSEEN = 127  # in ``Frame.minutes``
WIDEST_BLUR_KM = 110.0
NARROWEST = 0.25  # of a cell's width over its height, as far as blur and motion go; it bounds the work at the poles
HALVING_VARIANCE = 0.75  # in cells squared, of the filter 1 3 3 1
KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Regular, rising axes, and the levels of the ladder. Each has half the rows and columns of the one before."""

    lat: np.ndarray
    lon: np.ndarray
    lat_step: float
    lon_step: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.lat.size, self.lon.size

    @property
    def wraps(self) -> bool:
        return math.isclose(self.lon.size * self.lon_step, 360, abs_tol=0.01)

    @property
    def height_km(self) -> float:
        return self.lat_step * KM_PER_DEGREE

    def widths_km(self, rows: int) -> np.ndarray:
        """Of the mesh's own cells, at the middle of each of so many equal bands."""
        return self.lon_step * KM_PER_DEGREE * np.maximum(np.cos(np.radians(self.bands(rows))), NARROWEST)

    def bands(self, rows: int) -> np.ndarray:
        return self.lat[0] + ((np.arange(rows) + 0.5) * self.lat.size / rows - 0.5) * self.lat_step

    def level_of(self, km: float) -> int:
        """The level whose cells are nearest to this height."""
        return max(round(math.log2(km / self.height_km)), 0)

    @cached_property
    def blurs_km(self) -> np.ndarray:
        """The standard deviation of each level's blur, with that of interpolating in it."""
        areas = 4.0 ** np.arange(max(self.level_of(WIDEST_BLUR_KM), 1) + 2)
        return self.height_km * np.sqrt((areas - 1) * (HALVING_VARIANCE / 3 + 1 / 6))

    @cached_property
    def levels(self) -> np.ndarray:
        """Rows and columns of each level, and where it starts among the cells of those after the first."""
        shapes = -(-np.array(self.shape) // 2 ** np.arange(self.blurs_km.size)[:, None])
        return np.column_stack([shapes, np.concatenate([[0, 0], np.cumsum(shapes[1:-1].prod(axis=1))])])

    def halved(self, planes: np.ndarray) -> np.ndarray:
        """Planes on (row, column, layer), at the next level. The blur is round on the ground."""
        variance = HALVING_VARIANCE * (self.height_km / self.widths_km(-(-len(planes) // 2))) ** 2
        return _halve(planes, np.maximum(variance, 0.3), self.wraps)


@dataclass(frozen=True, eq=False)
class Frame:
    hour: float  # on any clock that all frames share
    minutes: np.ndarray  # int8 on the mesh: from ``hour`` to the cell's overpass
    blurred: np.ndarray  # on (cell, layer): the levels after the first, end to end
    sharp: np.ndarray | None  # the first level, on (row, column, layer). Without it, the second stands in

    @classmethod
    def of(cls, mesh: Mesh, hour: float, planes: np.ndarray) -> Self:
        """From float32 planes on (row, column, layer), whose ``HOURS`` count from ``hour``."""
        ladder = [planes]
        for _ in mesh.levels[1:]:
            ladder.append(mesh.halved(ladder[-1]))
        return cls(hour, _minutes(planes), np.concatenate([one.reshape(-1, LAYERS) for one in ladder[1:]]), planes)

    def light(self) -> Self:
        """A quarter of the size, and as good for any time more than half an hour away."""
        return replace(self, sharp=None)

    def level(self, mesh: Mesh, number: int) -> np.ndarray:
        """On (row, column, layer); ``number`` is at least 1."""
        rows, columns, start = mesh.levels[number]
        return self.blurred[start : start + rows * columns].reshape(rows, columns, LAYERS)


@kernel
def _minutes(planes: np.ndarray) -> np.ndarray:
    out = np.full(planes.shape[:2], UNSEEN, np.int8)
    for row in range(planes.shape[0]):
        for column in range(planes.shape[1]):
            if planes[row, column, WEIGHT] > 0:
                out[row, column] = round(60 * planes[row, column, HOURS] / planes[row, column, WEIGHT])
    return out


@kernel(fastmath=True)
def _halve(planes: np.ndarray, variance: np.ndarray, wraps: bool) -> np.ndarray:
    rows, columns, layers = planes.shape
    out = np.zeros((variance.size, (columns + 1) // 2, layers), np.float32)
    flat, line = planes.reshape(rows, -1), np.empty(columns * layers, np.float32)
    for row in range(variance.size):
        line[:] = 0
        first = int((row + 0.5) * rows / variance.size + 0.5) - 2
        for source in range(max(first, 0), min(first + 4, rows)):
            share = np.float32(0.375 if 0 < source - first < 3 else 0.125)
            for index in range(line.size):
                line[index] += share * flat[source, index]
        reach = int(2.2 * math.sqrt(variance[row]) + 0.5)
        taps = np.exp(-((np.arange(2 * reach) - reach + 0.5) ** 2) / (2 * variance[row]))
        taps = (taps / taps.sum()).astype(np.float32)
        for column in range(out.shape[1]):
            first = int((column + 0.5) * columns / out.shape[1] + 0.5) - reach
            for tap in range(taps.size):
                source = first + tap
                if not 0 <= source < columns:
                    if not wraps:
                        continue
                    source %= columns
                if line[source * layers] != 0:
                    for layer in range(layers):
                        out[row, column, layer] += taps[tap] * line[source * layers + layer]
    return out
