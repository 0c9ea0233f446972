"""Interpolate AMSU-A's channels to the pixels of the AMSU-B or MHS beside it. The method is ours.

Time picks the few AMSU-A scans that can have seen a pixel, and position weighs their samples: linearly between the two
on either side within a scan, and by distance between scans.
"""

import numpy as np
import xarray as xr

from rainlib.readers.collocate import Scans
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors
from rainlib.swath import instrument_of

SCAN_PERIOD_S = 8.0  # of AMSU-A (NOAA KLM User's Guide)
SCAN_SPACING_KM = 53.0  # the ground that NOAA's and Metop's satellites cover in that time
LAG = np.timedelta64(16, "s")  # two scans: one to the neighbour, and one because formats stamp a scan differently
ROW_STEPS = (-2, -1, 0, 1)  # the scans within that lag, counted from the first one after a pixel
LEAST_WEIGHT = 0.5  # which a pixel has halfway from a sample to a missing neighbour
END_STEPS = 0.5  # a scan's outermost sample holds for this much of a step beyond its centre
ROW_STRIDE = 4.0  # radians: more than a scan can span, so that one ascending array holds the angles of all scans
BLOCK_SCANS = 256  # keeps the temporary arrays in cache


def channels_of(swath: xr.Dataset) -> list[int]:
    """The indices of the channels that AMSU-A gives."""
    return [index for index, channel in enumerate(instrument_of(swath).channels) if channel.companion]


def pair(swath: xr.Dataset, companion: xr.Dataset) -> np.ndarray:
    """Fill the swath's 23 and 31 GHz in place, and tell which of the companion's scans gave anything.

    The companion's scans are in order of time, each once. Pixels beyond its swath, and those without a brightness
    temperature of their own, stay NaN.
    """
    channels = channels_of(swath)
    pixels, samples = _as_scans(swath, slice(None)), _as_scans(companion, channels)
    used = np.zeros(len(samples.time), bool)
    rows = np.flatnonzero(np.isfinite(samples.lat + samples.lon).sum(axis=1) >= 2)
    if rows.size:
        lines = _Lines(samples[rows])
        for start in range(0, len(pixels.time), BLOCK_SCANS):
            block = slice(start, start + BLOCK_SCANS)
            pixels.values[block, :, channels], given = _blend(pixels[block], lines)
            used[rows[given]] = True
    return used


def _as_scans(swath: xr.Dataset, channels: list[int] | slice) -> Scans:
    return Scans(swath["scan_time"].values, swath["lat"].values, swath["lon"].values, swath["tb"].values[..., channels])


def _blend(pixels: Scans, lines: "_Lines") -> tuple[np.ndarray, np.ndarray]:
    points = np.moveaxis(unit_vectors(pixels.lat, pixels.lon), -1, 0).copy()
    points[:, ~np.isfinite(pixels.values).any(axis=2)] = np.nan
    rows = np.searchsorted(lines.time, pixels.time) + np.array(ROW_STEPS)[:, None]
    exists = (rows >= 0) & (rows < len(lines.time))
    rows = rows.clip(0, len(lines.time) - 1)
    timely = exists & (np.abs(lines.time[rows] - pixels.time) <= LAG)
    shares = np.stack([lines.weigh(points, row) for row in rows]) * timely[:, None, None, :, None]
    total, weight = shares.sum(axis=0)
    paired = weight >= LEAST_WEIGHT
    given = ((shares[:, 1] > 0) & paired).any(axis=(1, 3))
    return np.moveaxis(total / np.where(paired, weight, np.nan), 0, -1), rows[given]


class _Lines:
    """Scans as lines on the ground, each with at least two positions. A sample's angle is measured along its line."""

    def __init__(self, samples: Scans) -> None:
        unit = unit_vectors(samples.lat, samples.lon)
        located = np.isfinite(unit).all(axis=2)
        self.time, self.unit = samples.time, unit[located].T.copy()
        self.index = np.flatnonzero(located)
        counts = located.sum(axis=1)
        self.last = np.cumsum(counts) - 1
        self.first = self.last - counts + 1
        chord = self.unit[:, self.last] - self.unit[:, self.first]
        self.axis = chord / np.maximum(np.linalg.norm(chord, axis=0), np.finfo(np.float32).tiny)
        row = np.repeat(np.arange(counts.size), counts)
        self.angle = _angle(self.unit, self.axis[:, row])
        self.key = self.angle + ROW_STRIDE * row
        values = samples.values[located].T
        self.sums = np.stack([np.nan_to_num(values), np.isfinite(values)]).astype(np.float32)

    def weigh(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Weighted values and weights, (2, channel, scan, pixel), that one line each gives to scans of points."""
        first, last = self.first[rows, None], self.last[rows, None]
        angle = _angle(points, self.axis[:, rows, None])
        left = (np.searchsorted(self.key, angle + ROW_STRIDE * rows[:, None]) - 1).clip(first, last - 1)
        right = left + 1
        step = np.maximum(self.angle[right] - self.angle[left], np.finfo(np.float32).eps)
        place = (angle - self.angle[left]) / step
        start, end = self.unit.take(left, axis=1), self.unit.take(right, axis=1)
        aside_km = EARTH_RADIUS_KM * np.sqrt(((points - start - place * (end - start)) ** 2).sum(axis=0))
        steps = (self.index[right] - self.index[left]).astype(np.float32)  # over 1 where positions are missing
        inside = np.abs(place - 0.5) <= 0.5 + END_STEPS / steps
        weight = np.where(inside, np.fmax(1 - aside_km / SCAN_SPACING_KM, 0), 0)
        place = place.clip(0, 1)
        near, far = (weight * np.fmax(1 - share * steps, 0) for share in (place, 1 - place))
        return near * self.sums.take(left, axis=2) + far * self.sums.take(right, axis=2)


def _angle(unit: np.ndarray, axis: np.ndarray) -> np.ndarray:
    return np.arcsin((unit * axis).sum(axis=0).clip(-1, 1))
