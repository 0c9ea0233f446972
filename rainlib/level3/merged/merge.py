"""Swaths become a map, be it every platform's rain or any variable of one: average each overpass, then across them."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
import xarray as xr
from pydantic import ValidationError
from scipy.spatial import KDTree

from rainlib.environment import SurfaceType
from rainlib.errors import UsageError
from rainlib.level3.grid import Grid
from rainlib.level3.merged.footprints import footprints
from rainlib.level3.merged.paint import Pixels, paint
from rainlib.sensors import PLATFORMS, Instrument, Platform, get_instrument
from rainlib.sensors.geometry import unit_vectors, wrap_longitude
from rainlib.settings import MapSettings
from rainlib.swath import PIXEL_DIMS
from rainlib.variables import Variable
from rainlib.windows import WINDOW_SECONDS, window_of

# Of the errors of two overpasses, which see the same storm through the same assumptions. Ours; assumed, not measured.
OVERPASS_ERROR_CORRELATION = 0.5
BLOCK_PIXELS = 1 << 15  # prepared at once, to stay in the processor's cache; results do not depend on it

FINE_FOOTPRINT_KM = 20.0  # at 37 GHz: TMI, GMI, AMSR-E and AMSR2 are below it, SSM/I and SSMIS above
# Weights over ocean, over land and over all else (coast, inland water, ice, snow, desert, unknown). Imagers see the
# emission of rain over ocean. Over land every instrument has only the scattering by ice, so they differ less.
FINE_IMAGER = (1.0, 0.6, 0.3)
COARSE_IMAGER = (0.7, 0.5, 0.25)
SOUNDER = (0.4, 0.5, 0.25)
LOWEST_SCAN_WEIGHT = 0.3  # also that of an unknown angle

_RAIN = ("rain_rate", "rain_rate_uncertainty", "rain_probability")
LEVEL2_INPUTS: tuple[str, ...] = (*_RAIN, "surface_type", "incidence_angle")
_GEOMETRY = ("scan_time", "lat", "lon", "surface_type", "incidence_angle")

Planes = dict[str, np.ndarray]  # on (scan, pixel)
Swath = TypeVar("Swath", xr.Dataset, xr.DataArray)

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
    totals = _Totals(settings)
    for platform, swath in swaths:
        seconds = (swath["scan_time"].values - window) / np.timedelta64(1, "s")
        seconds[(seconds < 0) | (seconds >= WINDOW_SECONDS)] = np.nan
        planes = {name: swath[name].transpose(*PIXEL_DIMS).values for name in ("lat", "lon", *LEVEL2_INPUTS)}
        totals.add(platform.instrument, planes, seconds, source=1 << platform.index)
        del swath, planes  # before the next one is loaded
    return totals.finish()


def grid(level2: Swath, resolution: float = 0.1, *, max_latitude: float = 60.0) -> Swath:
    """Paint swath variables onto a map, as the flow paints rain onto the merged map.

    Each variable is averaged over the footprints of each overpass of a cell, and then over the overpasses. One whose
    name ends in ``_uncertainty`` is combined as the merged map's is. Flags, classes and other integers are not
    averaged: a cell takes the value of the pixel nearest to its centre.

    Args:
        level2: A Dataset from ``retrieve``, ``open_archive`` or ``open_product(root, "l2/<platform>")``, or a
            DataArray of one. It needs ``lat``, ``lon``, ``scan_time`` and the attribute ``instrument`` or ``platform``.
            Without ``surface_type`` overpasses count alike, and without ``incidence_angle`` a sounder's footprints
            are those at nadir, widened to meet.
        resolution: The side of a cell in degrees, from 0.05 to 5.
        max_latitude: The map reaches this many degrees north and south.

    Returns:
        A Dataset, or a DataArray for a DataArray, with ``(lat, lon)`` in place of ``(scan, pixel)``. Other dimensions,
        such as ``time`` and ``channel``, stay, and so do units and attributes. Values are floats: NaN is not observed
        or not retrieved, and zero rain is dry. On Dask arrays nothing is computed until asked for.
    """
    if isinstance(level2, xr.DataArray):
        name = level2.name or "values"
        alone = xr.Dataset({name: level2.drop_vars([name], errors="ignore")}, attrs=level2.attrs)
        return grid(alone, resolution, max_latitude=max_latitude)[name].rename(level2.name)
    instrument = _instrument_to_paint(level2)
    try:
        settings = MapSettings(resolution=resolution, max_latitude=max_latitude)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise UsageError(f"no map has resolution={resolution!r} and max_latitude={max_latitude!r}: {reason}") from None
    cells = Grid(settings.resolution, settings.max_latitude)
    maps = level2.drop_dims(PIXEL_DIMS).assign_coords(
        lat=("lat", cells.lat, {"standard_name": "latitude", "units": "degrees_north"}),
        lon=("lon", cells.lon, {"standard_name": "longitude", "units": "degrees_east"}),
    )
    geometry = {name: level2.variables[name] for name in _GEOMETRY if name in level2.variables}
    for key, field in level2.data_vars.items():
        if set(PIXEL_DIMS) <= set(field.dims) and field.dtype.kind in "biuf" and key not in ("lat", "lon"):
            maps[key] = _grid_variable(field, geometry, instrument, settings)
    return maps


def _instrument_to_paint(level2: xr.Dataset) -> Instrument:
    if not isinstance(level2, xr.Dataset):
        raise UsageError(f"grid takes an xarray Dataset or DataArray, not {type(level2).__name__}")
    for name, dims in {"lat": PIXEL_DIMS, "lon": PIXEL_DIMS, "scan_time": ("scan",)}.items():
        if name not in level2.variables or not set(dims) <= set(level2[name].dims) or not level2[name].size:
            raise UsageError(f"grid needs a swath with pixels, and found no values of {name!r} on {dims}")
    if not (named := level2.attrs.get("instrument") or level2.attrs.get("platform")):
        raise UsageError(
            "grid needs the attribute 'instrument' for the size of the footprints: select with level2[['rain_rate']],"
            " which keeps it, or add it, as in array.assign_attrs(instrument='tmi')"
        )
    return get_instrument(named)


def _grid_variable(
    field: xr.DataArray, geometry: dict[str, xr.Variable], instrument: Instrument, settings: MapSettings
) -> xr.Variable:
    """One map for each step along the variable's other dimensions."""
    values, attrs = field.variable, dict(field.attrs)
    if "_FillValue" in attrs:
        values = values.where(values != attrs.pop("_FillValue"))
    discrete = field.dtype.kind != "f" or "flag_values" in attrs or "flag_masks" in attrs
    if "flag_values" in attrs and "flag_masks" not in attrs:
        values = values.where(field.isin(attrs["flag_values"]).variable)
    dtype = np.result_type(field.dtype, np.float32) if discrete else np.dtype(np.float32)

    def one_map(plane: np.ndarray, scan_time: np.ndarray, *others: np.ndarray) -> np.ndarray:
        planes = {"surface_type": np.zeros(plane.shape), "incidence_angle": np.zeros(plane.shape)}
        planes |= dict(zip(list(geometry)[1:], others, strict=True)) | dict.fromkeys(_RAIN, plane)
        totals = _Totals(settings)
        if (times := scan_time[~np.isnat(scan_time)]).size:
            totals.add(instrument, planes, (scan_time - window_of(times.min())) / np.timedelta64(1, "s"))
        painted = totals.finish()["rain_rate_uncertainty" if str(field.name).endswith("_uncertainty") else "rain_rate"]
        return _nearest(planes, np.isfinite(painted), totals.grid) if discrete else painted

    inputs = [values.astype(dtype), *geometry.values()]
    if any(one.chunks for one in inputs):
        inputs = [one.chunk({dim: -1 if dim in PIXEL_DIMS else 1 for dim in one.dims}) for one in inputs]
    rows, columns = Grid(settings.resolution, settings.max_latitude).shape
    maps = xr.apply_ufunc(
        one_map,
        *inputs,
        input_core_dims=[[dim for dim in PIXEL_DIMS if dim in one.dims] for one in inputs],
        output_core_dims=[("lat", "lon")],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": {"lat": rows, "lon": columns}},
    )
    return xr.Variable(maps.dims, maps.data, attrs)


def _nearest(planes: Planes, observed: np.ndarray, cells: Grid) -> np.ndarray:
    """In each observed cell, the value of the nearest pixel that has one."""
    values = planes["rain_rate"]
    result = np.full(cells.shape, np.nan, values.dtype)
    usable = np.isfinite(values) & _located(planes)
    rows, columns = np.nonzero(observed)
    tree = KDTree(unit_vectors(planes["lat"][usable], planes["lon"][usable]), balanced_tree=False)
    result[observed] = values[usable][tree.query(unit_vectors(cells.lat[rows], cells.lon[columns]))[1]]
    return result


def _located(planes: Planes) -> np.ndarray:
    return (np.abs(planes["lat"]) <= 90) & (np.abs(planes["lon"]) <= 360)


def _blocks(instrument: Instrument, planes: Planes, seconds: np.ndarray) -> Iterator[Pixels]:
    """The located pixels in order of time. Their values are the three of rain, the minute and the quality weight."""
    scans = np.flatnonzero(np.isfinite(seconds))
    scans = scans[np.argsort(seconds[scans], kind="stable")]
    if not np.isfinite(planes["rain_rate"]).any():
        return
    length = max(1, BLOCK_PIXELS // planes["lat"].shape[1])
    for start in range(0, scans.size, length):
        before = min(start, 1)  # a scan on either side gives the steps between scans
        chosen = scans[start - before : start + length + 1]
        block = {name: plane[chosen].astype(np.float32, copy=False) for name, plane in planes.items()}
        yield _pixels(instrument, block, seconds[chosen], slice(before, before + length))


def _pixels(instrument: Instrument, block: Planes, seconds: np.ndarray, own: slice) -> Pixels:
    located = _located(block)
    lat, lon = np.where(located, block["lat"], np.nan), wrap_longitude(np.where(located, block["lon"], np.nan))
    ellipse, area = footprints(instrument, lat, lon, block["incidence_angle"], seconds)
    minute = np.broadcast_to((seconds / 60).astype(np.float32)[:, None], lat.shape)
    quality = quality_weight(instrument, block["surface_type"], block["incidence_angle"])
    values = np.stack([*(block[name] for name in _RAIN), minute, quality])
    index = np.flatnonzero(located[own]) + own.start * lat.shape[1]
    arrays = (lat, lon, minute, ellipse, area, values)
    return Pixels(*(array.reshape(*array.shape[:-2], -1).take(index, axis=-1) for array in arrays))


def quality_weight(instrument: Instrument, surface_type: np.ndarray, incidence_deg: np.ndarray) -> np.ndarray:
    """How much an overpass counts against the others of its cell; for sounders, less towards the swath's edge.

    Weights never depend on the rain or its uncertainty. Uncertainty grows with the rate, so inverse-variance weights
    would let dry overpasses win and lose rain. The table is ours: a ranking, not a fit.
    """
    if instrument.is_imager:
        fine = instrument.sampling_channel.footprint_km[0] < FINE_FOOTPRINT_KM
        ocean, land, other = np.array(FINE_IMAGER if fine else COARSE_IMAGER, np.float32)
    else:
        ocean, land, other = np.array(SOUNDER, np.float32)
    weight = np.where(surface_type == SurfaceType.LAND.value, land, other)
    weight[surface_type == SurfaceType.OCEAN.value] = ocean
    if instrument.is_imager:
        return weight
    return weight * np.fmax(np.cos(np.radians(incidence_deg)), LOWEST_SCAN_WEIGHT)


class _Totals:
    """Weighted sums over the overpasses of each cell."""

    def __init__(self, settings: MapSettings) -> None:
        self.grid = Grid(settings.resolution, settings.max_latitude)
        self.plain = settings.weighting == "plain"
        size = self.grid.shape[0] * self.grid.shape[1]
        self.sums = [np.zeros(size, np.float32) for _ in range(6)]
        self.count = np.zeros(size, np.uint8)
        self.source = np.zeros(size, np.uint64)

    def add(self, instrument: Instrument, planes: Planes, seconds: np.ndarray, source: int = 0) -> None:
        """Paint a swath. ``seconds`` is each scan's time after the window's start, or NaN to leave the scan out."""
        for cells, means in paint(_blocks(instrument, planes, seconds), self.grid):
            self._add_overpasses(cells, means, source)

    def _add_overpasses(self, cells: np.ndarray, means: np.ndarray, source: int) -> None:
        rain, sigma, probability, minute, quality = means
        weight = np.ones_like(quality) if self.plain else quality
        terms = (weight, weight * rain, weight * sigma, (weight * sigma) ** 2, weight * probability, weight * minute)
        cells = cells.astype(np.intp)
        for total, term in zip(self.sums, terms, strict=True):
            np.add.at(total, cells, term)
        np.add.at(self.count, cells, np.uint8(1))
        self.source[cells] |= np.uint64(source)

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
        arrays: list[np.ndarray] = [rain, sigma, probability, self.count, self.source, minute.astype(np.uint8)]
        return {name: values.reshape(self.grid.shape) for name, values in zip(MAP_VARIABLES, arrays, strict=True)}
