"""Measures of one step of the merged map, opened with ``mask_and_scale=False``."""

from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from rainlib.sensors import PLATFORMS, Platform

MID_WINDOW_MINUTE = 90


def observed_by(step: xr.Dataset, platforms: Iterable[Platform]) -> xr.DataArray:
    """Mask of the cells to which any of these platforms gave a value."""
    return (step["source"] & np.uint64(sum(1 << platform.index for platform in platforms))) != 0


def coverage(step: xr.Dataset, platforms: Iterable[Platform] = PLATFORMS.values()) -> float:
    """The share of the map's area that has a value from any of these platforms."""
    by_row = observed_by(step, platforms).mean("lon").values
    return float(np.average(by_row, weights=np.cos(np.radians(step["lat"].values))))


def true_map(step: xr.Dataset, rain: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]) -> xr.Dataset:
    """A known field ``rain(lat, lon, time)`` at each cell's time of observation, or else in mid-window."""
    minute = np.where(step["overpass_count"].values > 0, step["observation_minute"].values, MID_WINDOW_MINUTE)
    lat, lon = np.meshgrid(step["lat"].values, step["lon"].values, indexing="ij")
    values = rain(lat, lon, step["time"].values + minute.astype("timedelta64[m]"))
    return step[["rain_rate"]].copy(data={"rain_rate": values})
