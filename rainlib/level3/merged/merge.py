"""Merge one window of every platform's Level 2 into one map: average within each overpass, then across overpasses."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from rainlib.level3.grid import Grid
from rainlib.level3.merged.footprints import footprints
from rainlib.level3.merged.paint import Pixels, paint
from rainlib.level3.merged.weights import quality_weight
from rainlib.sensors import PLATFORMS, Instrument, Platform
from rainlib.sensors.geometry import wrap_longitude
from rainlib.settings import MapSettings
from rainlib.variables import Variable
from rainlib.windows import WINDOW_SECONDS

# Of the errors of two overpasses, which see the same storm through the same assumptions. Ours; assumed, not measured.
OVERPASS_ERROR_CORRELATION = 0.5
BLOCK_PIXELS = 1 << 15  # prepared at once, to stay in the processor's cache; results do not depend on it

_RAIN = ("rain_rate", "rain_rate_uncertainty", "rain_probability")
LEVEL2_INPUTS: tuple[str, ...] = (*_RAIN, "surface_type", "incidence_angle")

MAP_VARIABLES: dict[str, Variable] = {
    "rain_rate": Variable("surface rain rate", "mm h-1", extra={"standard_name": "lwe_precipitation_rate"}),
    "rain_rate_uncertainty": Variable(
        "uncertainty of the rain rate (one sigma)",
        "mm h-1",
        extra={"standard_name": "lwe_precipitation_rate standard_error"},
    ),
    "rain_probability": Variable("probability of rain", "1"),
    "overpass_count": Variable("number of overpasses", "1", "uint8", 0),
    "source": Variable(
        "contributing platforms",
        dtype="uint64",
        fill=0,
        extra={
            "flag_masks": [1 << platform.index for platform in PLATFORMS.values()],
            "flag_meanings": " ".join(PLATFORMS),
        },
    ),
    # xarray would turn "minutes" into a timedelta; "min" is the same unit to UDUNITS.
    "observation_minute": Variable("mean time of observation after the window's start", "min", "uint8", 255),
}


def merge_window(
    window: np.datetime64, swaths: Iterable[tuple[Platform, xr.Dataset]], settings: MapSettings
) -> dict[str, np.ndarray]:
    """The (lat, lon) array of each of ``MAP_VARIABLES``. Scans outside the window are left out.

    Errors within an overpass are shared, so its uncertainty s is the mean of its pixels'. With weights w that add up to
    one and the correlation r between overpasses, the cell's variance is r (sum w s)^2 + (1 - r) sum (w s)^2.
    """
    grid = Grid(settings.resolution, settings.max_latitude)
    totals = _Totals(grid)
    for platform, swath in swaths:
        for cells, means in paint(_blocks(window, platform.instrument, swath), grid):
            totals.add(platform, cells, means, plain=settings.weighting == "plain")
        del swath  # before the next one is loaded
    return {name: values.reshape(grid.shape) for name, values in totals.finish().items()}


def _blocks(window: np.datetime64, instrument: Instrument, swath: xr.Dataset) -> Iterator[Pixels]:
    """The located pixels in order of time. Their values are the three of rain, the minute and the quality weight."""
    seconds = (swath["scan_time"].values - window) / np.timedelta64(1, "s")
    scans = np.flatnonzero((seconds >= 0) & (seconds < WINDOW_SECONDS))
    scans = scans[np.argsort(seconds[scans], kind="stable")]
    planes = {name: swath[name].transpose("scan", "pixel").values for name in ("lat", "lon", *LEVEL2_INPUTS)}
    if not np.isfinite(planes["rain_rate"]).any():
        return
    length = max(1, BLOCK_PIXELS // swath.sizes["pixel"])
    for start in range(0, scans.size, length):
        before = min(start, 1)  # a scan on either side gives the steps between scans
        chosen = scans[start - before : start + length + 1]
        block = {name: plane[chosen].astype(np.float32, copy=False) for name, plane in planes.items()}
        yield _pixels(instrument, block, seconds[chosen], slice(before, before + length))


def _pixels(instrument: Instrument, block: dict[str, np.ndarray], seconds: np.ndarray, own: slice) -> Pixels:
    located = (np.abs(block["lat"]) <= 90) & (np.abs(block["lon"]) <= 360)
    lat, lon = np.where(located, block["lat"], np.nan), wrap_longitude(np.where(located, block["lon"], np.nan))
    ellipse, area = footprints(instrument, lat, lon, block["incidence_angle"], seconds)
    minute = np.broadcast_to((seconds / 60).astype(np.float32)[:, None], lat.shape)
    quality = quality_weight(instrument, block["surface_type"], block["incidence_angle"])
    values = np.stack([*(block[name] for name in _RAIN), minute, quality])
    index = np.flatnonzero(located[own]) + own.start * lat.shape[1]
    arrays = (lat, lon, minute, ellipse, area, values)
    return Pixels(*(array.reshape(*array.shape[:-2], -1).take(index, axis=-1) for array in arrays))


class _Totals:
    """Weighted sums over the overpasses of each cell."""

    def __init__(self, grid: Grid) -> None:
        size = grid.shape[0] * grid.shape[1]
        self.sums = [np.zeros(size, np.float32) for _ in range(6)]
        self.count = np.zeros(size, np.uint8)
        self.source = np.zeros(size, np.uint64)

    def add(self, platform: Platform, cells: np.ndarray, means: np.ndarray, *, plain: bool) -> None:
        rain, sigma, probability, minute, quality = means
        weight = np.ones_like(quality) if plain else quality
        terms = (weight, weight * rain, weight * sigma, (weight * sigma) ** 2, weight * probability, weight * minute)
        cells = cells.astype(np.intp)
        for total, term in zip(self.sums, terms, strict=True):
            np.add.at(total, cells, term)
        np.add.at(self.count, cells, np.uint8(1))
        self.source[cells] |= np.uint64(1 << platform.index)

    def finish(self) -> dict[str, np.ndarray]:
        """Turn the sums into the map, in place."""
        weight, rain, sigma, squares, probability, minute = self.sums
        unobserved = self.count == 0
        weight[unobserved] = np.nan
        sigma *= OVERPASS_ERROR_CORRELATION * sigma
        squares *= 1 - OVERPASS_ERROR_CORRELATION
        np.sqrt(np.add(sigma, squares, out=sigma), out=sigma)
        for total in (rain, sigma, probability, minute):
            total /= weight
        np.minimum(np.rint(minute, out=minute), WINDOW_SECONDS // 60 - 1, out=minute)
        minute[unobserved] = MAP_VARIABLES["observation_minute"].fill
        arrays = (rain, sigma, probability, self.count, self.source, minute.astype(np.uint8))
        return dict(zip(MAP_VARIABLES, arrays, strict=True))
