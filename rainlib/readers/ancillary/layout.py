"""Find the quantities, the grid and the time steps in a dataset of ERA5, OISST or the like."""

from collections.abc import Callable, Iterator
from math import ceil, prod
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from rainlib.readers.limits import MAX_CHUNKS

Cadence = Literal["hourly", "daily", "monthly", "climatology"]

HOUR_S = 3600
DAY_S = 86400
SHORTEST_MONTH_S = 28 * DAY_S
LONGEST_BRIDGE_S = 6 * HOUR_S  # instants further apart are not interpolated between
FIRST_REAL_YEAR = 1800  # an earlier one is a climatology's dummy
ZERO_CELSIUS_K = 273.15
WARMEST_CELSIUS = 100.0  # a temperature below this is in Celsius: no surface is that cold in kelvin
GRAVITY = 9.80665  # m s-2, as ERA5 defines geopotential
MOST_GRID_POINTS = 2**27  # a global grid of 0.025 degrees fits
MOST_CHUNK_VALUES = 2**28


class Quantity(NamedTuple):
    names: tuple[str, ...]  # of CDS, ARCO, NCAR and NOAA, in lower case
    least: float
    most: float
    scale: float = 1.0


TEMPERATURES = ("sst", "skin_temperature", "air_temperature")
QUANTITIES = {
    "sst": Quantity(("sst", "sea_surface_temperature", "sstk"), 260, 320),
    "skin_temperature": Quantity(("skt", "skin_temperature"), 170, 360),
    "air_temperature": Quantity(("t2m", "2m_temperature", "var_2t"), 170, 340),
    "water_vapour": Quantity(("tcwv", "total_column_water_vapour"), 0, 150),
    "u": Quantity(("u10", "10m_u_component_of_wind", "var_10u"), -120, 120),
    "v": Quantity(("v10", "10m_v_component_of_wind", "var_10v"), -120, 120),
    "sea_ice_fraction": Quantity(("siconc", "sea_ice_cover", "ci", "ice", "icec"), 0, 1),
    "elevation": Quantity(("z", "geopotential_at_surface"), -500, 9000, 1 / GRAVITY),
}
AXES = (("valid_time", "time"), ("latitude", "lat"), ("longitude", "lon"))  # the names that each may have
PLAIN_DIMS = {"expver"}.union(*AXES)
SLACK = 0.001  # packing moves a value by up to this: so little beyond a limit is the limit, and so little ice is none


class Layout:
    """One dataset. Times are seconds since 1970. Raises ``ValueError`` if its axes make no sense."""

    def __init__(self, dataset: xr.Dataset, variables: dict[str, xr.DataArray]) -> None:
        self.variables = variables
        self._axes = [_axis(dataset, *names) for names in AXES]
        time, lat, lon = self._axes
        if lat.size * lon.size > MOST_GRID_POINTS:
            raise ValueError(f"its grid has more than {MOST_GRID_POINTS} points")
        for variable in variables.values():
            _check_chunks(variable, time)
        self.lat, self.lon = lat.values, lon.values
        if min(self.lat.size, self.lon.size) < 2 or not ((abs(self.lat) <= 90).all() and (abs(self.lon) <= 720).all()):
            raise ValueError("its latitudes and longitudes do not form a grid")
        self.cadence: Cadence = "climatology"
        self.final_until = _day_end(dataset.attrs.get("valid_time_stop"))
        if _is_climatology(time):
            self._indices = np.argsort(time.values)
            return
        seconds = _seconds(time)
        stop = _day_end(dataset.attrs.get("valid_time_stop_era5t")) or self.final_until or np.inf
        start = dataset.attrs.get("valid_time_start")
        first = np.datetime64(start, "s").astype(np.int64) if start else -np.inf
        self._indices = np.flatnonzero((seconds >= first) & (seconds < stop))
        self._set_steps(seconds[self._indices])

    def _set_steps(self, seconds: np.ndarray) -> None:
        """Each step holds from ``starts`` to ``stops``. An instant is also blended with its neighbours."""
        oisst = self._axes[1].name == "lat" and self.variables.keys() <= {"sst", "sea_ice_fraction"}
        gaps = np.diff(np.unique(seconds))
        step = int(gaps.min()) if gaps.size else DAY_S if oisst else HOUR_S
        if step < DAY_S:
            self.cadence, half = "hourly", min(step, LONGEST_BRIDGE_S) // 2
            self.starts, self.stops = seconds - half, seconds + half
            return
        self.cadence = "monthly" if step >= SHORTEST_MONTH_S else "daily"
        unit = self.cadence[0].upper()
        periods = seconds.astype("datetime64[s]").astype(f"datetime64[{unit}]")
        following = periods + np.int64(1).astype(f"timedelta64[{unit}]")
        self.starts, self.stops = (edge.astype("datetime64[s]").astype(np.int64) for edge in (periods, following))

    def spans(self) -> list[tuple[int, int]]:
        """The periods in which a step has any weight; none for a climatology, which always has."""
        if self.cadence == "climatology" or not self._indices.size:
            return []
        reach = (self.stops - self.starts) // 2 * (self.cadence == "hourly")
        starts, stops = np.sort(self.starts - reach), np.sort(self.stops + reach)
        breaks = starts[1:] > stops[:-1]
        return list(zip(starts[np.r_[True, breaks]].tolist(), stops[np.r_[breaks, True]].tolist(), strict=True))

    def steps(self, seconds: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The steps that bear on these times (NaN where unknown), each with its weight at every time."""
        for index, weight in self._weights(seconds):
            if (weight > 0).any():
                yield int(index), weight.astype(np.float32)

    def _weights(self, seconds: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        if self.cadence == "climatology":
            months = _months(seconds)
            for month, index in enumerate(self._indices):
                yield index, 1 - abs((months - month - 0.5 + 6) % 12 - 6)
            return
        known, width = np.sort(seconds[~np.isnan(seconds)]), self.stops - self.starts
        near = np.searchsorted(known, self.stops + width) > np.searchsorted(known, self.starts - width)
        for index, start, stop in zip(self._indices[near], self.starts[near], self.stops[near], strict=True):
            if self.cadence == "hourly":
                yield index, 1 - abs(seconds - (start + stop) / 2) / (stop - start)
            else:
                yield index, (seconds >= start) & (seconds < stop)

    def plane(self, name: str, index: int) -> np.ndarray:
        """One step on (lat, lon), in the swath's unit, NaN where masked or impossible."""
        time, lat, lon = self._axes
        variable = self.variables[name].variable.isel(dict.fromkeys(time.dims, index), missing_dims="ignore")
        values = np.array(variable.load().transpose(..., *lat.dims, *lon.dims).values, np.float32)
        plane, *others = values.reshape(-1, lat.size, lon.size)
        for other in others:  # each expver holds the steps that the other lacks
            plane = np.where(np.isnan(plane), other, plane)
        return _physical(name, plane)


def layouts(datasets: list[xr.Dataset]) -> list[Layout]:
    """Those of a file's datasets that hold a surface quantity which rainlib uses."""
    found = [Layout(dataset, variables) for dataset in datasets if (variables := _variables(dataset))]
    if not found:
        wanted = ", ".join(quantity.names[0] for quantity in QUANTITIES.values())
        raise ValueError(f"it has none of the surface variables {wanted}")
    return found


def hand_over(datasets: list[xr.Dataset], times_on: Callable[..., np.ndarray], take: Callable[..., None]) -> None:
    """Give ``take`` each plane that bears on the times which ``times_on(lat, lon)`` wants of its grid."""
    for number, layout in enumerate(layouts(datasets)):
        for index, weights in layout.steps(times_on(layout.lat, layout.lon)):
            for name in layout.variables:
                take((number, index), layout.cadence, name, weights, layout.plane(name, index))


def _variables(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    def at_surface(array: xr.DataArray) -> bool:
        others = {str(dim).lower(): size for dim, size in array.sizes.items() if str(dim).lower() not in PLAIN_DIMS}
        aloft = any("level" in str(name) or "isobaric" in str(name) for name in array.coords)
        return not aloft and all(size == 1 for size in others.values())

    held = {str(name).lower(): name for name in dataset.data_vars}
    arrays = {key: dataset[held[name]] for key, one in QUANTITIES.items() for name in one.names if name in held}
    return {key: array for key, array in arrays.items() if at_surface(array)}


def _check_chunks(variable: xr.DataArray, time: xr.DataArray) -> None:
    """Refuse a netCDF-4 variable of which one step would take far more memory than its values."""
    chunk = dict(zip(variable.dims, variable.encoding.get("chunksizes") or (), strict=False))
    if prod(chunk.values()) > MOST_CHUNK_VALUES:
        raise ValueError(f"a chunk of {variable.name} is over the limit of {MOST_CHUNK_VALUES:,} values")
    if prod(ceil(variable.sizes[dim] / step) for dim, step in chunk.items() if dim not in time.dims) > MAX_CHUNKS:
        raise ValueError(f"a step of {variable.name} is cut into more than the limit of {MAX_CHUNKS:,} chunks")


def _axis(dataset: xr.Dataset, *names: str) -> xr.DataArray:
    held = {str(name).lower(): name for name in dataset.variables}
    for name in names:
        if name in held and dataset[held[name]].ndim <= 1:
            return dataset[held[name]]
    raise ValueError(f"it has no axis named {' or '.join(names)}")


def _is_climatology(time: xr.DataArray) -> bool:
    unit, _, origin = str(time.attrs.get("units", "")).partition(" since ")
    per_year = {"days": 365.25, "hours": 8766.0}.get(unit)
    dummy = per_year and int(origin.partition("-")[0]) + time.values.max() / per_year < FIRST_REAL_YEAR
    if not (dummy or "climatology" in time.attrs):
        return False
    if time.size != 12:
        raise ValueError(f"a climatology must have 12 months, not {time.size} steps")
    return True


def _seconds(time: xr.DataArray) -> np.ndarray:
    dates = np.atleast_1d(xr.coders.CFDatetimeCoder(time_unit="s").decode(time.variable.to_base_variable()).values)
    if dates.dtype.kind != "M" or np.isnat(dates).any():
        raise ValueError("its times are not dates of the standard calendar")
    return dates.astype("datetime64[s]").astype(np.int64)


def _months(seconds: np.ndarray) -> np.ndarray:
    """Calendar months since 1970, with their fractions."""
    month = np.nan_to_num(seconds).astype(np.int64).astype("datetime64[s]").astype("datetime64[M]")
    start, stop = (edge.astype("datetime64[s]").astype(np.int64) for edge in (month, month + np.timedelta64(1, "M")))
    return month.astype(np.int64) + (seconds - start) / (stop - start)


def _day_end(date: str | None) -> int | None:
    return int(np.datetime64(date[:10], "s").astype(np.int64)) + DAY_S if date else None


def _physical(name: str, plane: np.ndarray) -> np.ndarray:
    quantity = QUANTITIES[name]
    plane = plane * np.float32(quantity.scale)
    if name in TEMPERATURES and not ((plane > WARMEST_CELSIUS) & (plane <= quantity.most)).any():
        plane += np.float32(ZERO_CELSIUS_K)
    if name == "sea_ice_fraction":
        plane[abs(plane) < SLACK] = 0
    possible = (plane >= quantity.least - SLACK) & (plane <= quantity.most + SLACK)
    if not possible.any() and not np.isnan(plane).all():
        raise ValueError(f"no value of {quantity.names[0]} lies between {quantity.least} and {quantity.most}")
    return np.where(possible, plane.clip(quantity.least, quantity.most), np.float32(np.nan))
