"""Bring one set of scans onto the pixels of another, by position.

The search is ours. For each scan of pixels it takes the scans of samples that are close in time, and walks along
each from the previous pixel's match. A scan of samples that lies d km out of reach is not looked at again until the
pixels have moved d km. Nothing is carried from one scan of pixels to the next, so gaps do no harm.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rainlib.io.kernels import kernel
from rainlib.sensors.geometry import EARTH_RADIUS_KM, KM_PER_DEGREE, unit_vectors

PAIRS_PER_PIXEL = 256  # room in the search, several times what the overlapping scans at a swath's edge need
BLOCK_SCANS = 128  # keeps the temporary arrays in cache

Derive = Callable[..., np.ndarray]
Search = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Scans:
    """``values(scan, pixel, channel)`` with float32 positions, NaN where unknown, and a valid time for each scan."""

    time: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    values: np.ndarray

    def __getitem__(self, rows: slice | np.ndarray) -> "Scans":
        return Scans(self.time[rows], self.lat[rows], self.lon[rows], self.values[rows])


def nearest(pixels: Scans, samples: Scans, *, reach_km: float, lag_s: float, same_km: float = 0.0) -> np.ndarray:
    """Each pixel's nearest sample within ``reach_km`` and ``lag_s``; NaN where there is none.

    A sample of equal index within ``same_km`` is taken without a search.
    """
    result = np.full((*pixels.lat.shape, samples.values.shape[2]), np.nan, np.float32)
    for start in range(0, len(pixels.time), BLOCK_SCANS):
        block = slice(start, start + BLOCK_SCANS)
        pending = ~np.isnan(pixels.lat[block])
        if samples.lat.shape == pixels.lat.shape:
            pending &= ~(same := _are_within(pixels[block], samples[block], same_km))
            result[block] = samples.values[block]
            result[block][~same] = np.nan
        if pending.any():
            search = _prepare(pixels[block], pending, [samples], lag_s)
            _take_nearest(search, reach_km / EARTH_RADIUS_KM, result[block])
    return result


def footprint_statistics(
    pixels: Scans,
    horns: Sequence[Scans],
    *,
    radius_km: float,
    reach_km: float,
    lag_s: float,
    derive: Derive | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over the samples within ``radius_km``: every channel's mean, and the last one's minimum and standard deviation.

    The horns' samples are pooled. A channel is NaN at a pixel that has no valid sample of it within ``reach_km``.
    ``derive`` makes one more channel, the last, from the others.
    """
    mean = np.full((*pixels.lat.shape, horns[0].values.shape[2] + bool(derive)), np.nan, np.float32)
    least, deviation = np.full((2, *pixels.lat.shape), np.nan, np.float32)
    radius, reach = radius_km / EARTH_RADIUS_KM, reach_km / EARTH_RADIUS_KM
    for start in range(0, len(pixels.time), BLOCK_SCANS):
        block = slice(start, start + BLOCK_SCANS)
        search = _prepare(pixels[block], ~np.isnan(pixels.lat[block]), horns, lag_s, derive)
        _take_statistics(search, radius, reach, mean[block], least[block], deviation[block])
    return mean, least, deviation


def _are_within(one: Scans, other: Scans, km: float) -> np.ndarray:
    """On the tangent plane, which is enough over a few kilometres."""
    east = np.abs(one.lon - other.lon)
    east = np.minimum(east, 360 - east) * np.cos(np.radians(one.lat))
    return (one.lat - other.lat) ** 2 + east**2 <= (km / KM_PER_DEGREE) ** 2


def _prepare(
    pixels: Scans, pending: np.ndarray, horns: Sequence[Scans], lag_s: float, derive: Derive | None = None
) -> Search:
    """The kernels' arguments: the last three are the located scans of samples by time, and each scan's part of them."""
    lag = np.timedelta64(round(lag_s * 1000), "ms")
    early, late = pixels.time - lag, pixels.time + lag
    parts = [horn[(horn.time >= early.min()) & (horn.time <= late.max())] for horn in horns]
    time, lat, lon, values = map(np.concatenate, zip(*((p.time, p.lat, p.lon, p.values) for p in parts), strict=True))
    order = np.argsort(time, kind="stable")
    order = order[~np.isnan(lat).all(axis=1)[order]]
    first, stop = np.searchsorted(time[order], early), np.searchsorted(time[order], late, "right")
    values = values.reshape(-1, values.shape[2])
    if derive:
        values = np.stack([*values.T, derive(*values.T)], axis=-1)
    return unit_vectors(pixels.lat, pixels.lon), pending, unit_vectors(lat, lon), values, order, first, stop


@kernel
def _find_pairs(  # noqa: C901 - calls that pass arrays would cost more than the search
    pixels: np.ndarray,
    pending: np.ndarray,
    samples: np.ndarray,
    rows: np.ndarray,
    radius: float,
    pairs: np.ndarray,
    gaps: np.ndarray,
) -> int:
    """Write (pixel, flat sample index) and the squared chord of each pair within ``radius`` of one scan; count them."""
    width, limit = samples.shape[1], np.float32(radius * radius)
    index, path = np.empty(len(pixels), np.uint32), np.empty(len(pixels), np.float32)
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
        at, best, previous, line = 0, 0, 0, samples[row]
        while at < located:
            pixel = index[at]
            x, y, z = pixels[pixel, 0], pixels[pixel, 1], pixels[pixel, 2]
            start, least = min(best + (pixel - previous) * stride, width - 1), np.float32(np.inf)
            for side in range(2):  # each way, go on while the samples come closer or are inside
                column = start - side
                while 0 <= column < width:
                    j = np.uintp(column)  # unsigned, to spare the test for a negative index
                    dx, dy, dz = line[j, 0] - x, line[j, 1] - y, line[j, 2] - z
                    gap = dx * dx + dy * dy + dz * dz
                    if gap <= limit and count < len(gaps):
                        k = np.uintp(count)
                        pairs[k, 0], pairs[k, 1], gaps[k] = pixel, row * width + column, gap
                        count += 1
                    elif gap >= least:  # false for a sample without a position
                        break
                    if gap < least:
                        least, best = gap, column
                    column += 1 - 2 * side
            previous, wake = pixel, path[at] + np.sqrt(least) - radius
            at += 1
            while at < located and path[at] < wake:
                at += 1
    return count


@kernel
def _take_nearest(search: Search, reach: float, result: np.ndarray) -> None:
    pixels, pending, samples, values, order, first, stop = search
    width = pixels.shape[1]
    pairs, gaps = np.empty((width * PAIRS_PER_PIXEL, 2), np.uint32), np.empty(width * PAIRS_PER_PIXEL, np.float32)
    for scan in range(len(pixels)):
        least = np.full(width, np.inf)
        rows = order[first[scan] : stop[scan]]
        for pair in range(_find_pairs(pixels[scan], pending[scan], samples, rows, reach, pairs, gaps)):
            pixel = pairs[pair, 0]
            if gaps[pair] < least[pixel]:
                least[pixel] = gaps[pair]
                for channel in range(values.shape[1]):
                    result[scan, pixel, channel] = values[pairs[pair, 1], channel]


@kernel
def _take_statistics(
    search: Search, radius: float, reach: float, mean: np.ndarray, minimum: np.ndarray, deviation: np.ndarray
) -> None:
    pixels, pending, samples, values, order, first, stop = search
    width, last = pixels.shape[1], values.shape[1] - 1
    pairs, gaps = np.empty((width * PAIRS_PER_PIXEL, 2), np.uint32), np.empty(width * PAIRS_PER_PIXEL, np.float32)
    for scan in range(len(pixels)):
        rows = order[first[scan] : stop[scan]]
        found = _find_pairs(pixels[scan], pending[scan], samples, rows, radius, pairs, gaps)
        for channel in range(last + 1):
            sums, least = np.zeros((width, 4)), np.full(width, np.inf)  # in reach, count, sum, sum of squares
            for pair in range(found):
                pixel, value = pairs[pair, 0], np.float64(values[pairs[pair, 1], channel])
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
                        minimum[scan, pixel] = least[pixel]
                        deviation[scan, pixel] = np.sqrt(max(sums[pixel, 3] / sums[pixel, 1] - average**2, 0.0))
