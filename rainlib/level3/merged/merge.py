"""Swaths become a map, be it every platform's rain or any variable of one: average each overpass, then across them."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
import xarray as xr
from pydantic import ValidationError
from scipy.spatial import KDTree

from rainlib.errors import UsageError
from rainlib.io.kernels import kernel
from rainlib.level3.grid import Grid
from rainlib.level3.merged.overpasses import (
    PRECIPITATION,
    RAIN,
    Planes,
    frozen_share,
    located,
    overpass_means,
    planes_of,
    with_precipitation,
)
from rainlib.retrieval import registry
from rainlib.sensors import PLATFORMS, Instrument, Platform, as_flown, get_instrument
from rainlib.sensors.geometry import unit_vectors
from rainlib.settings import MapSettings
from rainlib.swath import PIXEL_DIMS
from rainlib.variables import Variable
from rainlib.windows import WINDOW_SECONDS, window_of

# Of the errors of two overpasses, which see the same storm through the same assumptions. Ours; assumed, not measured.
OVERPASS_ERROR_CORRELATION = 0.5

# What is painted for each overpass: a value, its uncertainty, two more values to average, and the weight.
_RAIN_LAYER = (*RAIN, "minute", "weight")
_PRECIPITATION_LAYER = (*PRECIPITATION, "frozen_amount", "precipitation_weight")
_GEOMETRY = ("scan_time", "lat", "lon", "surface_type", "incidence_angle")

Swath = TypeVar("Swath", xr.Dataset, xr.DataArray)

RAIN_VARIABLES: dict[str, Variable] = {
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
PRECIPITATION_VARIABLES: dict[str, Variable] = {
    **registry.PRECIPITATION,
    "precipitation_count": Variable("number of overpasses with a precipitation rate", "1", "uint8", 0),
}
MAP_VARIABLES = RAIN_VARIABLES | PRECIPITATION_VARIABLES


def merge_window(
    window: np.datetime64, swaths: Iterable[tuple[Platform, xr.Dataset]], settings: MapSettings
) -> dict[str, np.ndarray]:
    """The (lat, lon) array of each of ``MAP_VARIABLES``. Scans outside the window are left out.

    Errors within an overpass are shared, so its uncertainty s is the mean of its pixels'. With weights w that add up to
    one and the correlation r between overpasses, the cell's variance is r (sum w s)^2 + (1 - r) sum (w s)^2.

    The rain of Level 2 from before it had precipitation stands in for it, unless there is no other Level 2.
    """
    cells = Grid(settings.resolution, settings.max_latitude)
    rain, precipitation = _Totals(cells), _Totals(cells)
    source, has_precipitation = np.zeros(cells.shape, np.uint64), False
    for platform, swath in swaths:
        planes, seconds = planes_of(window, swath)
        has_precipitation |= bool(np.isfinite(planes.get("precipitation_rate", np.nan)).any())
        instrument = as_flown(platform.instrument, window)
        planes = with_precipitation(instrument, planes, seconds)
        layers = [_RAIN_LAYER, _PRECIPITATION_LAYER]
        for index, means in overpass_means(instrument, planes, seconds, layers, settings):
            source.ravel()[rain.add(index, means[: len(_RAIN_LAYER)])] |= np.uint64(1 << platform.index)
            precipitation.add(index, means[len(_RAIN_LAYER) :])
        del swath, planes  # before the next one is loaded
    *of_rain, minute, count = rain.finish()
    np.minimum(np.rint(minute, out=minute), WINDOW_SECONDS // 60 - 1, out=minute)
    minute[count == 0] = MAP_VARIABLES["observation_minute"].fill
    arrays = [*of_rain, count, source, minute.astype(np.uint8)]
    del rain, minute
    precipitation = precipitation if has_precipitation else _Totals(cells)
    rate, sigma, probability, frozen, count = precipitation.finish()
    del precipitation
    arrays += [rate, sigma, probability, frozen_share(frozen, rate), count]
    return dict(zip(MAP_VARIABLES, arrays, strict=True))


def grid(level2: Swath, resolution: float = 0.1, *, max_latitude: float = 60.0) -> Swath:
    """Paint swath variables onto a map, as the flow paints rain onto the merged map.

    Each variable is averaged over the footprints of each overpass of a cell, and then over the overpasses. One whose
    name ends in ``_uncertainty`` is combined as the merged map's is. Flags, classes and other integers are not
    averaged: a cell takes the value of the pixel nearest to its centre. As on the merged map, ``frozen_fraction`` is
    weighted by ``precipitation_rate``, and precipitation by ``quality``, if the Dataset has them.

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
            needed = ("precipitation_rate", "quality") if key in registry.PRECIPITATION else ()
            context = geometry | {name: level2.variables[name] for name in needed if name in level2.variables}
            maps[key] = _grid_variable(field, context, instrument, settings)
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
    field: xr.DataArray, context: dict[str, xr.Variable], instrument: Instrument, settings: MapSettings
) -> xr.Variable:
    """One map for each step along the variable's other dimensions."""
    values, attrs = field.variable, dict(field.attrs)
    if "_FillValue" in attrs:
        values = values.where(values != attrs.pop("_FillValue"))
    discrete = field.dtype.kind != "f" or "flag_values" in attrs or "flag_masks" in attrs
    if "flag_values" in attrs and "flag_masks" not in attrs:
        values = values.where(field.isin(attrs["flag_values"]).variable)
    dtype = np.result_type(field.dtype, np.float32) if discrete else np.dtype(np.float32)

    cells = Grid(settings.resolution, settings.max_latitude)

    def one_map(plane: np.ndarray, scan_time: np.ndarray, *others: np.ndarray) -> np.ndarray:
        planes = {"surface_type": np.zeros(plane.shape), "incidence_angle": np.zeros(plane.shape)}
        planes |= dict(zip(list(context)[1:], others, strict=True))
        times = scan_time[~np.isnat(scan_time)]
        start = window_of(times.min()) if times.size else np.datetime64(0, "s")
        seconds = (scan_time - start) / np.timedelta64(1, "s")
        painted = _paint_variable(str(field.name), plane, planes, seconds, as_flown(instrument, start), settings)
        return _nearest(plane, planes, np.isfinite(painted), cells) if discrete else painted

    inputs = [values.astype(dtype), *context.values()]
    if any(one.chunks for one in inputs):
        inputs = [one.chunk({dim: -1 if dim in PIXEL_DIMS else 1 for dim in one.dims}) for one in inputs]
    rows, columns = cells.shape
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


def _paint_variable(
    name: str, plane: np.ndarray, planes: Planes, seconds: np.ndarray, instrument: Instrument, settings: MapSettings
) -> np.ndarray:
    by_amount = name == "frozen_fraction" and "precipitation_rate" in planes
    layer = _PRECIPITATION_LAYER if name in registry.PRECIPITATION else _RAIN_LAYER
    rate = np.where(np.isnan(plane), plane, planes["precipitation_rate"]) if by_amount else plane
    planes = planes | dict.fromkeys(layer[:3], rate)
    if name in registry.PRECIPITATION:
        planes = with_precipitation(instrument, planes | ({name: plane} if by_amount else {}), seconds)
    totals = _Totals(Grid(settings.resolution, settings.max_latitude))
    for index, means in overpass_means(instrument, planes, seconds, [layer], settings):
        totals.add(index, means)
    mean, sigma, _, frozen, _ = totals.finish()
    return frozen_share(frozen, mean) if by_amount else sigma if name.endswith("_uncertainty") else mean


def _nearest(values: np.ndarray, planes: Planes, observed: np.ndarray, cells: Grid) -> np.ndarray:
    """In each observed cell, the value of the nearest pixel that has one."""
    result = np.full(cells.shape, np.nan, values.dtype)
    usable = np.isfinite(values) & located(planes)
    rows, columns = np.nonzero(observed)
    tree = KDTree(unit_vectors(planes["lat"][usable], planes["lon"][usable]), balanced_tree=False)
    result[observed] = values[usable][tree.query(unit_vectors(cells.lat[rows], cells.lon[columns]))[1]]
    return result


class _Totals:
    """Weighted sums of one layer over the overpasses of each cell."""

    def __init__(self, cells: Grid) -> None:
        self.shape = cells.shape
        size = cells.shape[0] * cells.shape[1]
        self.sums = tuple(np.zeros(size, np.float32) for _ in range(6))
        self.count = np.zeros(size, np.uint8)

    def add(self, cells: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Add the overpasses that count in this layer, and return their cells."""
        _add_overpasses(cells, means, self.sums, self.count)
        return cells[~np.isnan(means[0])]

    def finish(self) -> list[np.ndarray]:
        """Turn the sums, in place, into maps of the layer's four values and of the count."""
        weight, rate, sigma, squares, probability, other = self.sums
        weight[self.count == 0] = np.nan
        sigma *= OVERPASS_ERROR_CORRELATION * sigma
        squares *= 1 - OVERPASS_ERROR_CORRELATION
        np.sqrt(np.add(sigma, squares, out=sigma), out=sigma)
        for total in (rate, sigma, probability, other):
            total /= weight
        return [values.reshape(self.shape) for values in (rate, sigma, probability, other, self.count)]


@kernel
def _add_overpasses(cells: np.ndarray, means: np.ndarray, sums: tuple[np.ndarray, ...], count: np.ndarray) -> None:
    weights, rates, sigmas, squares, probabilities, others = sums
    for n, cell in enumerate(cells):
        if np.isnan(means[0, n]):
            continue
        weight = means[4, n]
        sigma = weight * means[1, n]
        weights[cell] += weight
        rates[cell] += weight * means[0, n]
        sigmas[cell] += sigma
        squares[cell] += sigma * sigma
        probabilities[cell] += weight * means[2, n]
        others[cell] += weight * means[3, n]
        count[cell] += 1
