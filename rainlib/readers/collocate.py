"""Bring one set of scans onto the pixels of another, by position.

The search is ours. For each scan of pixels it takes the scans of samples that are close in time, and walks along
each from the previous pixel's match. A scan of samples that lies d km out of reach is not looked at again until the
pixels have moved d km. Nothing is carried from one scan of pixels to the next, so gaps do no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from rainlib.geometry import EARTH_RADIUS_KM, unit_vectors

PAIRS_PER_PIXEL = 256  # room in the search; real swaths need under 40, at their edges


@dataclass(frozen=True)
class Scans:
    """``values(scan, pixel, channel)`` with float32 positions, NaN where unknown, and a valid time for each scan."""

    time: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    values: np.ndarray

    @cached_property
    def points(self) -> np.ndarray:
        return unit_vectors(self.lat, self.lon)


def join(parts: Sequence[Scans]) -> Scans:
    """The scans of several horns as one set."""
    if len(parts) == 1:
        return parts[0]
    return Scans(*map(np.concatenate, zip(*((p.time, p.lat, p.lon, p.values) for p in parts), strict=True)))


def nearest(pixels: Scans, samples: Scans, *, reach_km: float, lag_s: float, same_km: float = 0.0) -> np.ndarray:
    """Each pixel's nearest sample within ``reach_km`` and ``lag_s``; NaN where there is none.

    A sample of equal index within ``same_km`` is taken without a search.
    """
    pending = ~np.isnan(pixels.lat)
    result = np.full((*pixels.lat.shape, samples.values.shape[2]), np.nan, np.float32)
    if samples.lat.shape == pixels.lat.shape:
        offset = samples.points - pixels.points
        same = np.einsum("ijk,ijk->ij", offset, offset) <= (same_km / EARTH_RADIUS_KM) ** 2
        np.copyto(result, samples.values, where=same[..., None])
        pending &= ~same
    if pending.any() and samples.lat.size:
        rows = _rows_in_time(pixels, samples, lag_s)
        _take_nearest(pixels.points, pending, samples.points, samples.values, *rows, reach_km / EARTH_RADIUS_KM, result)
    return result


def footprint_statistics(
    pixels: Scans, samples: Scans, *, radius_km: float, reach_km: float, lag_s: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over the samples within ``radius_km``: every channel's mean, and the last one's minimum and standard deviation.

    A channel is NaN at a pixel that has no valid sample of it within ``reach_km``.
    """
    mean = np.full((*pixels.lat.shape, samples.values.shape[2]), np.nan, np.float32)
    spread = np.full((2, *pixels.lat.shape), np.nan, np.float32)
    if samples.lat.size:
        rows = _rows_in_time(pixels, samples, lag_s)
        radius, reach = radius_km / EARTH_RADIUS_KM, reach_km / EARTH_RADIUS_KM
        pending = ~np.isnan(pixels.lat)
        _take_statistics(pixels.points, pending, samples.points, samples.values, *rows, radius, reach, mean, spread)
    return mean, spread[0], spread[1]


def _rows_in_time(pixels: Scans, samples: Scans, lag_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The located scans of samples in order of time, and the part of that list that each scan of pixels searches."""
    order = np.argsort(samples.time, kind="stable")
    order = order[~np.isnan(samples.lat).all(axis=1)[order]]
    time, lag = samples.time[order], np.timedelta64(round(lag_s * 1000), "ms")
    return order, np.searchsorted(time, pixels.time - lag), np.searchsorted(time, pixels.time + lag, "right")


@njit(cache=True, nogil=True)
def _find_pairs(  # noqa: C901 - calls that pass arrays would cost more than the search
    pixels: np.ndarray,
    pending: np.ndarray,
    samples: np.ndarray,
    rows: np.ndarray,
    radius: float,
    pairs: np.ndarray,
    gaps: np.ndarray,
) -> int:
    """Write (pixel, row, column) and the squared chord of each pair within ``radius`` of one scan; count them."""
    width, limit = samples.shape[1], radius * radius
    index, path = np.empty(len(pixels), np.int64), np.empty(len(pixels))
    located, travelled = 0, 0.0
    for pixel in range(len(pixels)):
        if pending[pixel]:
            last, step2 = index[located - 1] if located else pixel, 0.0
            for axis in range(3):
                step2 += (pixels[pixel, axis] - pixels[last, axis]) ** 2
            travelled += np.sqrt(step2)
            index[located], path[located] = pixel, travelled
            located += 1
    count, stride = 0, max(width // len(pixels), 1)
    for row in rows:
        at, best, previous = 0, 0, 0
        while at < located:
            pixel = index[at]
            x, y, z = pixels[pixel, 0], pixels[pixel, 1], pixels[pixel, 2]
            start, least = min(best + (pixel - previous) * stride, width - 1), np.inf
            for step in (1, -1):  # each way, go on while the samples come closer or are inside
                column = start if step == 1 else start - 1
                while 0 <= column < width:
                    dx, dy, dz = samples[row, column, 0] - x, samples[row, column, 1] - y, samples[row, column, 2] - z
                    gap = dx * dx + dy * dy + dz * dz
                    if gap <= limit and count < len(gaps):
                        pairs[count, 0], pairs[count, 1], pairs[count, 2], gaps[count] = pixel, row, column, gap
                        count += 1
                    elif gap >= least:  # false for a sample without a position
                        break
                    if gap < least:
                        least, best = gap, column
                    column += step
            previous, wake = pixel, path[at] + np.sqrt(least) - radius
            at += 1
            while at < located and path[at] < wake:
                at += 1
    return count


@njit(cache=True, nogil=True)
def _take_nearest(
    pixels: np.ndarray,
    pending: np.ndarray,
    samples: np.ndarray,
    values: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    reach: float,
    result: np.ndarray,
) -> None:
    width = pixels.shape[1]
    pairs, gaps = np.empty((width * PAIRS_PER_PIXEL, 3), np.int64), np.empty(width * PAIRS_PER_PIXEL)
    for scan in range(len(pixels)):
        least = np.full(width, np.inf)
        rows = order[first[scan] : stop[scan]]
        for pair in range(_find_pairs(pixels[scan], pending[scan], samples, rows, reach, pairs, gaps)):
            pixel = pairs[pair, 0]
            if gaps[pair] < least[pixel]:
                least[pixel] = gaps[pair]
                for channel in range(values.shape[2]):
                    result[scan, pixel, channel] = values[pairs[pair, 1], pairs[pair, 2], channel]


@njit(cache=True, nogil=True)
def _take_statistics(
    pixels: np.ndarray,
    pending: np.ndarray,
    samples: np.ndarray,
    values: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    radius: float,
    reach: float,
    mean: np.ndarray,
    spread: np.ndarray,
) -> None:
    width, last = pixels.shape[1], values.shape[2] - 1
    pairs, gaps = np.empty((width * PAIRS_PER_PIXEL, 3), np.int64), np.empty(width * PAIRS_PER_PIXEL)
    for scan in range(len(pixels)):
        rows = order[first[scan] : stop[scan]]
        found = _find_pairs(pixels[scan], pending[scan], samples, rows, radius, pairs, gaps)
        for channel in range(last + 1):
            sums, least = np.zeros((width, 4)), np.full(width, np.inf)  # in reach, count, sum, sum of squares
            for pair in range(found):
                pixel, value = pairs[pair, 0], np.float64(values[pairs[pair, 1], pairs[pair, 2], channel])
                if not np.isnan(value):
                    sums[pixel, 0] += gaps[pair] <= reach * reach
                    sums[pixel, 1] += 1
                    sums[pixel, 2] += value
                    sums[pixel, 3] += value * value
                    least[pixel] = min(least[pixel], value)
            for pixel in range(width):
                if sums[pixel, 0]:
                    mean[scan, pixel, channel] = average = sums[pixel, 2] / sums[pixel, 1]
                    if channel == last:
                        spread[0, scan, pixel] = least[pixel]
                        spread[1, scan, pixel] = np.sqrt(max(sums[pixel, 3] / sums[pixel, 1] - average**2, 0.0))
